"""What it costs to build something, spread over its life."""

from mes_des.model.columns import REQUIRED, Record, Whole, column


def annuity(cost: float, lifetime_years: float, discount_rate: float) -> float:
    """The yearly payment that repays a cost over a life."""
    if discount_rate < 1e-12:
        return cost / lifetime_years
    return cost * discount_rate / (1 - (1 + discount_rate) ** -lifetime_years)


class Investment(Record):
    """What a design costs to build. [`compare`](../guides/designs.md) adds it to each year's cost."""

    cost: float = column(REQUIRED, "money", "Paid once.", ge=0)
    lifetime_years: float = column(REQUIRED, "yr", "The life over which it is repaid.", ge=0.01)
    discount_rate: float = column(0.05, "1/yr", "For annualising it.", ge=0, lt=1)
    upkeep_per_year: float = column(0.0, "money/yr", "Running costs. Below 0 for a saving.")

    @property
    def per_year(self) -> float:
        """Its annuity and upkeep."""
        return annuity(self.cost, self.lifetime_years, self.discount_rate) + self.upkeep_per_year


class Appraisal(Record):
    """The years over which [`compare`](../guides/designs.md) and `place` judge an investment."""

    years: Whole = column(REQUIRED, "yr", "How many. Every age rises by one a year.", ge=1, le=100)
    discount_rate: float = column(0.05, "1/yr", "For present values.", ge=0, lt=1)
    demand_growth: float = column(
        0.0, "1/yr", "The share by which all demand grows in a year.", ge=-0.5, le=0.5
    )
