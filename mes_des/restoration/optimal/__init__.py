"""The `optimal` policy: the restoration MILP, and the search around it."""
