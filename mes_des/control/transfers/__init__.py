"""The search for the best transfers: which ties to close, and where to part what they feed."""
