"""Random streams, failure and repair laws, weather and hourly series."""
