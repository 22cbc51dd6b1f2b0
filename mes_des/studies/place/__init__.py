"""Which stores and upgrades to build: `mes-des place`."""
