"""SimPy processes that turn a scenario into a timeline of events."""
