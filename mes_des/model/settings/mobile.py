"""Generators and boilers on wheels."""

from mes_des.model.columns import REQUIRED, Carrier, Record, Whole, column


class Mobile(Record):
    """A group of identical [mobile units](field.md#mobile-units), for `restore`."""

    name: str = column(REQUIRED, "", "Units of a group of several are called `name-1`, `name-2` and so on.")
    count: Whole = column(1, "", "How many there are.", ge=0, le=1000)
    carrier: Carrier = column("power", "", "What they supply.")
    capacity_mw: float = column(REQUIRED, "MW", "Of one unit.", gt=0)
    depot: str | None = column(
        None, "", "The node from which a crew fetches one. If empty, crews have one with them."
    )
    connect_h: float = column(1.0, "h", "A crew's time to connect one.", ge=0)
    fuel_mwh: float | None = column(None, "MWh", "What one can give at one node. No limit if empty.", gt=0)
    cost_per_h: float = column(
        0.0, "money/h", "Of one, from when a crew sets out until its loads are back.", ge=0
    )

    @property
    def names(self) -> list[str]:
        """The names of the units of the group."""
        return [f"{self.name}-{number + 1}" if self.count > 1 else self.name for number in range(self.count)]
