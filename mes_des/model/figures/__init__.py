"""The figures of one row: how it fails, and what its interruption costs."""
