"""Each table of a study, described once for the terminal and for the page."""
