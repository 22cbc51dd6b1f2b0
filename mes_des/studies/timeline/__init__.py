"""The events of one simulated year: `mes-des timeline`."""
