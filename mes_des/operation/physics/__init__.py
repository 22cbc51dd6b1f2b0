"""Each physical law, written once as a named Pyomo block, with the bounds that damage puts on it."""
