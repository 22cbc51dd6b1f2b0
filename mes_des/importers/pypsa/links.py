"""PyPSA's links, as converters, pipes or sources."""

import re
from typing import NamedTuple

from mes_des.importers.draft import Row
from mes_des.importers.pypsa.fuels import may_lack_fuel
from mes_des.importers.pypsa.model import PypsaNet
from mes_des.importers.switchgear import LIMIT


class Rating(NamedTuple):
    """A link's rating in one direction: of the power at bus0, as PyPSA has it."""

    mw: float
    profile: str | None


class Outlet(NamedTuple):
    """A node that a link feeds, and what it gets for each MW at bus0."""

    node: str
    efficiency: float


def add_links(model: PypsaNet) -> None:
    """Add each link as a source, a pipe, or a converter for each direction in which it works."""
    draft = model.draft
    for name, source, row in model.live("Link"):
        outputs = _outputs(model, name, row)
        forth = _rating(model, name, row, "p_max_pu", 1)
        back = _rating(model, name, row, "p_min_pu", -1)
        draws_at_an_output = any(output.efficiency < 0 for output in outputs)
        draws_at_all_outputs = back.mw and not forth.mw and len(outputs) > 1
        if not outputs or draws_at_an_output or draws_at_all_outputs:
            draft.leave_out("Links with two inputs, or no output that is simulated", name)
        elif not (forth.mw or back.mw):
            draft.leave_out("Not built", name)
        elif row["bus0"] not in model.node:
            _add_source(model, name, source, row, outputs, forth)
        elif _is_pipe(model, row, outputs) and forth == back:
            cells: Row = {"from": model.node[row["bus0"]], "to": outputs[0].node, "kind": "pipe"}
            cells |= {"length_km": row["length"] or None}
            draft.add("branches", name, source, capacity_mw=forth.mw, profile=forth.profile, **cells)
        else:
            _add_converters(model, name, source, row["bus0"], outputs, forth, back)


def _outputs(model: PypsaNet, name: str, row: Row) -> list[Outlet]:
    """The simulated nodes that a link feeds, in the order of its ports."""
    outputs = []
    for key in row:
        if re.fullmatch(r"bus[1-9]\d*", key) and row[key] in model.node:
            attribute = "efficiency" if key == "bus1" else key.replace("bus", "efficiency")
            if efficiency := model.hours.mean("Link", name, attribute):
                outputs.append(Outlet(model.node[row[key]], efficiency))
    return outputs


def _rating(model: PypsaNet, name: str, row: Row, key: str, sign: int) -> Rating:
    share, profile = model.available("Link", name, key, sign)
    return Rating(share * model.rating(row, "p_nom") if share else 0.0, profile)


def _is_pipe(model: PypsaNet, row: Row, outputs: list[Outlet]) -> bool:
    """Whether a link joins two buses of one carrier other than power, with no loss."""
    is_lossless = [output.efficiency for output in outputs] == [1]
    return is_lossless and model.carrier[row["bus0"]] == model.carrier.get(row["bus1"]) != "power"


def _add_source(
    model: PypsaNet, name: str, source: str, row: Row, outputs: list[Outlet], forth: Rating
) -> None:
    draft = model.draft
    node, gain = outputs[0]
    draft.assume(
        "A link from a fuel that is not simulated is a source of its first output, and never lacks fuel."
    )
    draft.supply(name, source, node, forth.mw * gain, kind="generator", profile=forth.profile)
    if may_lack_fuel(model, row["bus0"]):
        draft.leave_out("The limit on the fuel of", name)
    if len(outputs) > 1:
        draft.leave_out("The second and later outputs of", name)


def _add_converters(
    model: PypsaNet, name: str, source: str, bus: str, outputs: list[Outlet], forth: Rating, back: Rating
) -> None:
    """Add a converter for each direction of a link. PyPSA rates a link by its input, and we by the first output."""
    draft = model.draft
    start = model.node[bus]
    end, gain = outputs[0]
    if forth.mw:
        cells = {"input": _behind_limit(model, name, source, start, forth), "output": end, "efficiency": gain}
        if len(outputs) > 1:
            cells |= {"output2": outputs[1].node, "efficiency2": outputs[1].efficiency}
        draft.add("converters", name, source, kind="link", capacity_mw=forth.mw * gain, **cells)
    if back.mw:
        back_name = name
        efficiency = 1 / gain
        if forth.mw:
            draft.assume(
                "A link that works both ways is a converter for each direction, and they fail apart."
            )
            back_name = f"{name} back"
            # In PyPSA, a link that loses energy one way gains it the other way.
            efficiency = min(gain, efficiency)
        drawn = _behind_limit(model, back_name, source, end, back._replace(mw=back.mw / efficiency))
        cells = {"input": drawn, "output": start, "efficiency": efficiency}
        draft.add("converters", back_name, source, kind="link", capacity_mw=back.mw, **cells)
    if len(outputs) > 2:
        draft.leave_out("The third and later outputs of", name)


def _behind_limit(model: PypsaNet, name: str, source: str, node: str, drawn: Rating) -> str:
    """The node that a converter draws from. Only a branch can hold it to an hourly rating."""
    if drawn.profile is None:
        return node
    draft = model.draft
    draft.assume(
        f"A link with a series of ratings draws through a branch of the kind {LIMIT}, which has them."
    )
    bus = draft.node(node)
    like_bus = {"carrier": bus["carrier"], "base_kv": bus.get("base_kv")}
    inlet = draft.add("nodes", f"{name} inlet", source, **like_bus)["id"]
    cells = {"from": node, "to": inlet, "kind": LIMIT, "protection": "both", "x_pu": 0.0, "r_pu": 0.0}
    draft.add("branches", f"{name} {LIMIT}", source, capacity_mw=drawn.mw, profile=drawn.profile, **cells)
    return inlet
