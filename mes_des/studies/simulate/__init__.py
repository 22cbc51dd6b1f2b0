"""Reliability indices by Monte Carlo: `mes-des simulate`."""
