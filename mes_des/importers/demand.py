"""What a file does not say of its loads: their customers, and their shape over the year."""

import csv
from functools import cache

from mes_des.files.bundled import bundled_networks
from mes_des.importers.draft import Draft, Row
from mes_des.model.figures.damage_costs import DEFAULT_COST_PER_MWH

# Assumed: what one household adds to the peak of many.
KW_PER_CUSTOMER = {"power": 2.0, "gas": 10.0, "heat": 8.0, "cooling": 5.0}
# For each carrier: a shape of the bundled network mes1, and its basis.
SHAPES = {
    "power": ("rts79", "published for the IEEE RTS-79"),
    "gas": ("gas", "assumed, with its peak in winter"),
    "heat": ("heat", "assumed, with its peak in winter"),
}


def complete_loads(draft: Draft, *, customers: bool, load_shape: bool) -> None:
    """Give the loads that lack them a shape and customers, if those are wanted, and say what is assumed."""
    carrier_of = {node["id"]: node["carrier"] for node in draft.tables["nodes"]}
    for load in draft.tables["loads"]:
        carrier = carrier_of[load["node"]]
        if "profile" not in load:
            _shape(draft, load, carrier, is_wanted=load_shape)
        if "customers" not in load:
            _count(draft, load, carrier, is_wanted=customers)
    draft.assume(f"A lost MWh costs {DEFAULT_COST_PER_MWH:,.0f}.")


def _shape(draft: Draft, load: Row, carrier: str, *, is_wanted: bool) -> None:
    if is_wanted and carrier in SHAPES:
        name, basis = SHAPES[carrier]
        draft.shapes[carrier] = f"{carrier}-shape"
        load["profile"] = draft.shapes[carrier]
        draft.assume(
            f'A {carrier} load with no series has its peak in the file, and the shape "{name}": {basis}.'
        )
    elif is_wanted:
        draft.assume(f"No shape is bundled for {carrier}, so there the peak lasts all year.")
    else:
        draft.assume(
            "A load with no series draws all year what it draws in the file. If that is its peak, the peak lasts "
            "all year and too much is lost: --load-shape applies a bundled shape."
        )


def _count(draft: Draft, load: Row, carrier: str, *, is_wanted: bool) -> None:
    if is_wanted:
        load["customers"] = max(round(1000 * load["demand_mw"] / KW_PER_CUSTOMER[carrier]), 1)
        draft.assume(f"A {carrier} load has a customer for each {KW_PER_CUSTOMER[carrier]:g} kW of its peak.")
    else:
        draft.assume("A load with no number of customers is one: --customers estimates them from its demand.")


def shape_rows(carrier: str, name: str) -> list[Row]:
    """The rows of a carrier's bundled shape, under this name."""
    bundled, _ = SHAPES[carrier]
    return [row | {"id": name} for row in _bundled_shapes() if row["id"] == bundled]


@cache
def _bundled_shapes() -> list[Row]:
    text = (bundled_networks()["mes1"] / "shapes.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))
