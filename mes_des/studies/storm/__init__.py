"""Resilience to a windstorm: `mes-des storm`."""
