"""From the map layers of a GIS."""
