"""What a run of states loses: the shortfalls, with the stores and standby units that make them up."""
