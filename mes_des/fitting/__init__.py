"""Parameters from a user's own records."""
