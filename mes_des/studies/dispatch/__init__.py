"""Least-cost operation over a horizon: `mes-des dispatch`."""
