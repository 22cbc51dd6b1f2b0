"""Dates, clock times, the simulated years, and the series that are laid over them."""
