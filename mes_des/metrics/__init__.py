"""From shortfalls to interruptions, and from interruptions to indices."""
