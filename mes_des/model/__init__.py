"""Frozen, validated descriptions of a network and a scenario."""
