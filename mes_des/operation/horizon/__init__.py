"""Least-cost operation over some hours, with the stores scheduled: Wang et al. (2023), sections IV and V."""
