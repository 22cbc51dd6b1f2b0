"""Designs, policies and crews on the same draws: `mes-des compare`."""
