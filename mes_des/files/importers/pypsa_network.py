"""From a PyPSA network."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.importers.draft import Draft, Row, number, plant_kind
from mes_des.files.importers.pypsa_hours import Hours
from mes_des.model.branch_constants import BASE_MVA
from mes_des.model.errors import refuse

# PyPSA leaves the names of carriers to the user. The first that fits wins.
CARRIERS = {
    "cooling": r"cool|cold|chill",
    "heat": r"heat|steam|hot water|water tank|water pit",
    "gas": r"gas|methane|ch4|h2|hydrogen",
    "power": r"^(ac|dc|)$|electric|power|voltage|batter",
}
READ = {"Bus", "Generator", "Load", "Link", "Line", "Transformer", "StorageUnit", "Store"}
STORE_KEYS = {
    "p_max_pu",
    "e_max_pu",
    "e_min_pu",
    "efficiency_store",
    "efficiency_dispatch",
    "standing_loss",
    "inflow",
}
NOT_EQUIPMENT = {"Carrier", "LineType", "TransformerType", "Shape", "SubNetwork"}


class Model:
    """`node` has the id of each bus of a carrier that is simulated."""

    def __init__(self, network: Any, draft: Draft) -> None:
        self.network, self.draft, self.hours = network, draft, Hours(network, draft)
        self.node: dict[str, str] = {}
        self.carrier: dict[str, str] = {}

    def live(self, component: str, *ends: str) -> Iterator[tuple[str, str, Row]]:
        for name, row in self.network.components[component].static.to_dict("index").items():
            if not row.get("active", True):
                self.draft.leave_out("Out of service", name)
            elif not all(row[end] in self.node for end in ends):
                self.draft.leave_out("At a bus of another carrier", name)
            else:
                yield name, f"{component} {name}", row

    def rating(self, row: Row, key: str) -> float:
        if not row[f"{key}_extendable"]:
            return float(row[key])
        self.draft.assume(
            "What is extendable has its optimised size if the network is solved, and else its present one."
        )
        return max(number(row, f"{key}_opt", 0.0), 0.0) or float(row[key])


def from_pypsa(network: Any, draft: Draft) -> None:
    if isinstance(network.snapshots, pd.MultiIndex) or getattr(network, "has_scenarios", False):
        raise refuse(draft.name, "it has several investment periods or scenarios. Export one of them.")
    network = network.copy() if getattr(network, "_model", None) is None else network
    network.calculate_dependent_values()
    model = Model(network, draft)
    for name, source, bus in model.live("Bus"):
        label = str(bus["carrier"])
        if not (
            carrier := next(
                (ours for ours, words in CARRIERS.items() if re.search(words, label.lower())), None
            )
        ):
            draft.leave_out("Buses whose carrier is not power, gas, heat or cooling", f"{name} ({label})")
            continue
        if label not in ("AC", carrier):
            draft.assume(f'The carrier "{label}" is {carrier}.')
        kv = bus["v_nom"] if carrier == "power" and bus["v_nom"] != 1 else None
        model.node[name], model.carrier[name] = (
            draft.add("nodes", name, source, carrier=carrier, base_kv=kv)["id"],
            carrier,
        )
        if bus["x"] or bus["y"]:
            draft.place[model.node[name]], draft.in_degrees = (bus["x"], bus["y"]), True
    for add in (_add_branches, _add_loads, _add_generators, _add_links, _add_stores):
        add(model)
    for kind in network.components.values():
        if kind.name not in READ | NOT_EQUIPMENT and len(kind.static):
            draft.leave_out("Tables that are not read", f"{kind.list_name} ({len(kind.static):,})")


def _add_branches(model: Model) -> None:
    draft = model.draft
    for component in ("Line", "Transformer"):
        for name, source, row in model.live(component, "bus0", "bus1"):
            mw = model.rating(row, "s_nom") * model.hours.mean(component, name, "s_max_pu")
            if not mw and row["s_nom_extendable"]:
                draft.leave_out("Not built yet", name)
                continue
            if not mw:
                draft.assume("A line whose s_nom is 0 has no limit.")
            count = max(int(row["num_parallel"]), 1) if float(row["num_parallel"]).is_integer() else 1
            cells = {
                "from": model.node[row["bus0"]],
                "to": model.node[row["bus1"]],
                "capacity_mw": mw / count or None,
            }
            cells |= {"kind": "pipe", "length_km": number(row, "length") or None}
            if model.carrier[row["bus0"]] == "power":
                # The effective values are on 1 MVA. In a DC network, it is the resistance that shares out the flow.
                direct = model.network.buses.at[row["bus0"], "carrier"] == "DC"
                x_pu, r_pu = (
                    BASE_MVA * count * row[key] for key in ("r_pu_eff" if direct else "x_pu_eff", "r_pu_eff")
                )
                cells |= {"kind": component.lower(), "x_pu": x_pu, "r_pu": max(r_pu, 0.0)}
            for n in range(count):
                draft.add("branches", f"{name}#{n + 1}" if count > 1 else name, source, **cells)
            if number(row, "phase_shift", 0.0) % 30:
                draft.leave_out("The phase shift of", name)


def _add_loads(model: Model) -> None:
    for name, source, row in model.live("Load", "bus"):
        mw = -row["sign"] * model.hours.series("Load", name, "p_set")
        for side in [side for side in (1, -1) if (side * mw > 0).any()] or [1]:
            peak, profile = model.hours.shaped(np.maximum(side * mw, 0.0))
            model.draft.demand(name, source, model.node[row["bus"]], side * peak, profile=profile)


def _add_generators(model: Model) -> None:
    for name, source, row in model.live("Generator", "bus"):
        if re.search(
            r"shed|unserved|lost.load|\bvoll\b|^load$", f"{row['carrier']}\n{name}".lower(), re.MULTILINE
        ):
            model.draft.leave_out("Generators that stand for lost load", name)
            continue
        peak, profile = model.hours.shaped(np.maximum(model.hours.series("Generator", name, "p_max_pu"), 0.0))
        kind = (
            "grid"
            if model.carrier[row["bus"]] == "gas" or row["carrier"] == "grid"
            else plant_kind(row["carrier"])
        )
        cells = {
            "kind": kind,
            "profile": profile,
            "cost_per_mwh": model.hours.mean("Generator", name, "marginal_cost") or None,
        }
        mw = row["sign"] * model.rating(row, "p_nom") * peak if peak else 0.0
        model.draft.supply(name, source, model.node[row["bus"]], mw, **cells)


def _add_links(model: Model) -> None:
    draft, node = model.draft, model.node
    for name, source, row in model.live("Link"):
        ports = [
            key.removeprefix("bus") for key in row if re.fullmatch(r"bus[1-9]\d*", key) and row[key] in node
        ]
        gains = {row[f"bus{p}"]: model.hours.mean("Link", name, f"efficiency{p * (p != '1')}") for p in ports}
        outputs, rating = (
            [(node[bus], gain) for bus, gain in gains.items() if gain],
            model.rating(row, "p_nom"),
        )
        forth, back = (
            max(side * rating * model.hours.mean("Link", name, key), 0.0)
            for side, key in ((1, "p_max_pu"), (-1, "p_min_pu"))
        )
        if not outputs or any(gain < 0 for _, gain in outputs):
            draft.leave_out("Links with two inputs, or no output that is simulated", name)
        elif not (forth > 0 or back > 0):
            draft.leave_out("Not built yet", name)
        elif row["bus0"] not in node:
            draft.assume(
                "A link from a fuel that is not simulated is a source of its first output, and never lacks fuel."
            )
            draft.supply(name, source, outputs[0][0], forth * outputs[0][1], kind="generator")
        elif (
            (model.carrier[row["bus0"]] == model.carrier.get(row["bus1"]) != "power")
            and forth == back
            and [g for _, g in outputs] == [1]
        ):
            ends = {"from": node[row["bus0"]], "to": outputs[0][0], "kind": "pipe"}
            draft.add("branches", name, source, **ends, capacity_mw=forth, length_km=row["length"] or None)
        else:
            _add_converters(draft, name, source, node[row["bus0"]], outputs, forth, back)


def _add_converters(
    draft: Draft,
    name: str,
    source: str,
    start: str,
    outputs: list[tuple[str, float]],
    forth: float,
    back: float,
) -> None:
    """PyPSA rates a link by its input, and we by the first output."""
    (end, gain), *others = outputs
    second = {"output2": others[0][0], "efficiency2": others[0][1]} if others else {}
    if forth > 0:
        draft.add(
            "converters",
            name,
            source,
            input=start,
            output=end,
            kind="link",
            efficiency=gain,
            capacity_mw=forth * gain,
            **second,
        )
    if back > 0:
        draft.assume("A link that works both ways is a converter for each direction, and they fail apart.")
        draft.add(
            "converters",
            f"{name} back",
            source,
            input=end,
            output=start,
            kind="link",
            efficiency=min(gain, 1 / gain),
            capacity_mw=back,
        )
    if len(others) > 1:
        draft.leave_out("The third and later outputs of", name)


def _add_stores(model: Model) -> None:
    draft, tables = model.draft, model.draft.tables
    fed = {
        row.get(key)
        for table in ("sources", "branches", "converters")
        for row in tables[table]
        for key in ("node", "from", "to", "output", "output2")
    }
    for component in ("StorageUnit", "Store"):
        for name, source, row in model.live(component, "bus"):
            node, mean = (
                model.node[row["bus"]],
                {key: model.hours.mean(component, name, key) for key in row if key in STORE_KEYS},
            )
            if component == "Store" and node not in fed and row["e_initial"]:
                draft.assume("A store that nothing can refill stands for a supply, with no limit.")
                draft.supply(name, source, node, math.inf, kind="grid")
                continue
            cells = _unit(model, row, mean) if component == "StorageUnit" else _tank(model, row, mean)
            if not (cells["energy_mwh"] > 0 and cells["power_mw"] > 0):
                draft.leave_out("Not built yet", name)
                continue
            if mean.get("inflow"):
                draft.leave_out("The inflow of", name)
            draft.assume("A store is a reserve against outages, and is kept full.")
            draft.add(
                "storage",
                name,
                source,
                node=node,
                **cells,
                self_discharge_per_h=-math.log1p(-min(mean["standing_loss"], 0.6)) or None,
            )


def _unit(model: Model, row: Row, mean: dict[str, float]) -> Row:
    mw = model.rating(row, "p_nom")
    cells = {"energy_mwh": mw * row["max_hours"], "power_mw": mw * mean["p_max_pu"]}
    return cells | {
        "charge_efficiency": mean["efficiency_store"] or None,
        "discharge_efficiency": mean["efficiency_dispatch"],
    }


def _tank(model: Model, row: Row, mean: dict[str, float]) -> Row:
    model.draft.assume("A Store has no limit on its power, so it gets one that no demand reaches.")
    mwh, peak_mw = (
        model.rating(row, "e_nom") * mean["e_max_pu"],
        sum(x["demand_mw"] for x in model.draft.tables["loads"]),
    )
    kept = max(mean["e_min_pu"], 0.0) / mean["e_max_pu"] if mwh else 0.0
    return {"energy_mwh": mwh, "power_mw": max(mwh, 10 * peak_mw), "min_level": kept or None}
