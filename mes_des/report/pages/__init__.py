"""The report of each study, as one HTML file."""
