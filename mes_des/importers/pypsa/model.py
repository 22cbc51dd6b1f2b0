"""A PyPSA network while it is being read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mes_des.importers.draft import Draft, Row, number
from mes_des.importers.pypsa.attributes import PYPSA
from mes_des.importers.pypsa.hours import Snapshots
from mes_des.importers.series import shaped

OPTIMISED_SIZES = ("p_nom_opt", "s_nom_opt", "e_nom_opt")


class PypsaNet:
    """A PyPSA network, with the draft that it fills.

    `node` and `carrier` have the id and the carrier of each bus that is simulated. The `tanks` among those buses
    only hold a store of some fuel.
    """

    def __init__(self, network: Any, draft: Draft) -> None:
        self.network = network
        self.draft = draft
        self.hours = Snapshots(network, draft)
        self.node: dict[str, str] = {}
        self.carrier: dict[str, str] = {}
        self.tanks = set[str]()
        tables = [component.static for component in network.components.values()]
        optima = [table[column] for table in tables for column in OPTIMISED_SIZES if column in table]
        self._is_solved = any(sizes.gt(0).any() for sizes in optima)

    def active(self, component: str) -> dict[str, Row]:
        """The cells of each element of a component that is in service, by its name."""
        rows = self.network.components[component].static.to_dict("index")
        return {name: row for name, row in rows.items() if row.get("active", True)}

    def at_bus(self, component: str, bus: str) -> dict[str, Row]:
        """The active elements of a component that stand at one bus."""
        return {name: row for name, row in self.active(component).items() if row["bus"] == bus}

    def live(self, component: str, *ends: str) -> Iterator[tuple[str, str, Row]]:
        """The name, origin and cells of each active element whose buses in the columns `ends` are simulated.

        The others are named as left out.
        """
        for name, row in self.network.components[component].static.to_dict("index").items():
            if not row.get("active", True):
                self.draft.leave_out("Out of service", name)
            elif not all(row[end] in self.node for end in ends):
                self.draft.leave_out("At a bus of another carrier", name)
            else:
                self._name_lost(component, name, row)
                yield name, f"{component} {name}", row

    def _name_lost(self, component: str, name: str, row: Row) -> None:
        """Name what an element sets that is left out. A series counts by its highest and its lowest value."""
        element = PYPSA.read[component]
        dynamic = self.network.components[component].dynamic
        series = {key: dynamic[key][name] for key in element.lost if key in dynamic and name in dynamic[key]}
        for extreme in ("min", "max"):
            extremes = {key: values.agg(extreme) for key, values in series.items()}
            element.name_lost(self.draft, name, row | extremes)

    def rating(self, row: Row, key: str) -> float:
        """An element's size in the attribute `key`. If it is extendable, that is as solved, or else as it stands."""
        if not row[f"{key}_extendable"]:
            return float(row[key])
        if self._is_solved:
            self.draft.assume("What is extendable has its optimised size, since the network is solved.")
            return max(number(row, f"{key}_opt", 0.0), 0.0)
        self.draft.assume(
            "What is extendable has its present or its least size, since the network is not solved."
        )
        return number(row, f"{key}_set", max(float(row[key]), number(row, f"{key}_min", 0.0)))

    def mvar_per_mw(self, component: str, name: str) -> float:
        """The ratio of an element's q_set to its p_set, in the snapshot in which that is largest."""
        mw, mvar = np.broadcast_arrays(
            *(self.hours.values(component, name, key) for key in ("p_set", "q_set"))
        )
        peak = np.abs(mw).argmax()
        ratio = float(mvar[peak] / mw[peak]) if mw[peak] else 0.0
        if not np.allclose(mvar, ratio * mw):
            self.draft.leave_out("The q_set, as far as it does not follow the p_set, of", name)
        return ratio

    def available(self, component: str, name: str, key: str, sign: int = 1) -> tuple[float, str | None]:
        """The peak and the profile of a series, as far as it has this sign."""
        return shaped(self.draft, np.maximum(sign * self.hours.series(component, name, key), 0.0))
