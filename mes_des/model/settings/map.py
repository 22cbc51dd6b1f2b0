"""Where on earth a network's positions lie."""

import math

from mes_des.model.columns import REQUIRED, Record, column

KM_PER_DEGREE = 111.2


class MapSystem(Record):
    """Where `x_km` and `y_km` count from, for [saving map layers](../guides/import.md#back-to-the-map)."""

    longitude: float = column(REQUIRED, "°", "The longitude of the point 0, 0.", ge=-180, le=180)
    latitude: float = column(REQUIRED, "°", "Its latitude.", gt=-90, lt=90)
    crs: str = column("EPSG:4326", "", "The coordinate system that layers are saved in.")

    def in_degrees(self, x_km: float, y_km: float) -> tuple[float, float]:
        """The longitude and latitude of a point."""
        east_km = KM_PER_DEGREE * math.cos(math.radians(self.latitude))
        return self.longitude + x_km / east_km, self.latitude + y_km / KM_PER_DEGREE
