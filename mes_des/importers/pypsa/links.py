"""PyPSA's links, as converters, pipes or sources."""

import re
from typing import NamedTuple

from mes_des.importers.draft import Row
from mes_des.importers.pypsa.fuels import may_lack_fuel
from mes_des.importers.pypsa.model import Model
from mes_des.importers.switchgear import LIMIT


class Rating(NamedTuple):
    """In one direction, and of the power at bus0, as PyPSA has it."""

    mw: float
    profile: str | None


def add_links(model: Model) -> None:
    draft = model.draft
    node = model.node
    for name, source, row in model.live("Link"):
        outputs, forth, back = _outputs(model, name, row), *_ratings(model, name, row)
        if (
            not outputs
            or any(gain < 0 for _, gain in outputs)
            or (back.mw and not forth.mw and len(outputs) > 1)
        ):
            draft.leave_out("Links with two inputs, or no output that is simulated", name)
        elif not (forth.mw or back.mw):
            draft.leave_out("Not built", name)
        elif row["bus0"] not in node:
            _add_source(model, name, source, row, outputs, forth)
        elif _is_pipe(model, row, outputs) and forth == back:
            cells = {
                "from": node[row["bus0"]],
                "to": outputs[0][0],
                "kind": "pipe",
                "length_km": row["length"] or None,
            }
            draft.add("branches", name, source, capacity_mw=forth.mw, profile=forth.profile, **cells)
        else:
            _add_converters(model, name, source, row["bus0"], outputs, forth, back)


def _outputs(model: Model, name: str, row: Row) -> list[tuple[str, float]]:
    """The nodes that it feeds, each with its efficiency."""
    ports = [
        key.removeprefix("bus") for key in row if re.fullmatch(r"bus[1-9]\d*", key) and row[key] in model.node
    ]
    gains = [model.hours.mean("Link", name, f"efficiency{port * (port != '1')}") for port in ports]
    return [(model.node[row[f"bus{port}"]], gain) for port, gain in zip(ports, gains, strict=True) if gain]


def _ratings(model: Model, name: str, row: Row) -> list[Rating]:
    shares = [model.available("Link", name, key, sign) for sign, key in ((1, "p_max_pu"), (-1, "p_min_pu"))]
    return [Rating(peak and peak * model.rating(row, "p_nom"), profile) for peak, profile in shares]


def _is_pipe(model: Model, row: Row, outputs: list[tuple[str, float]]) -> bool:
    is_lossless = [gain for _, gain in outputs] == [1]
    return is_lossless and model.carrier[row["bus0"]] == model.carrier.get(row["bus1"]) != "power"


def _add_source(
    model: Model, name: str, source: str, row: Row, outputs: list[tuple[str, float]], forth: Rating
) -> None:
    draft = model.draft
    (node, gain) = outputs[0]
    draft.assume(
        "A link from a fuel that is not simulated is a source of its first output, and never lacks fuel."
    )
    draft.supply(name, source, node, forth.mw * gain, kind="generator", profile=forth.profile)
    if may_lack_fuel(model, row["bus0"]):
        draft.leave_out("The limit on the fuel of", name)
    if len(outputs) > 1:
        draft.leave_out("The second and later outputs of", name)


def _add_converters(
    model: Model,
    name: str,
    source: str,
    bus: str,
    outputs: list[tuple[str, float]],
    forth: Rating,
    back: Rating,
) -> None:
    """PyPSA rates a link by its input, and we by the first output."""
    draft, start, ((end, gain), *others) = model.draft, model.node[bus], outputs
    second = {"output2": others[0][0], "efficiency2": others[0][1]} if others else {}
    if forth.mw:
        cells = {"input": _behind_limit(model, name, source, start, forth), "output": end, "efficiency": gain}
        draft.add("converters", name, source, kind="link", capacity_mw=forth.mw * gain, **cells, **second)
    if back.mw and forth.mw:
        draft.assume("A link that works both ways is a converter for each direction, and they fail apart.")
    if back.mw:
        # In PyPSA, a link that loses energy one way gains it the other way.
        own, efficiency = (f"{name} back", min(gain, 1 / gain)) if forth.mw else (name, 1 / gain)
        drawn = _behind_limit(model, own, source, end, back._replace(mw=back.mw / efficiency))
        cells = {"input": drawn, "output": start, "efficiency": efficiency}
        draft.add("converters", own, source, kind="link", capacity_mw=back.mw, **cells)
    if len(others) > 1:
        draft.leave_out("The third and later outputs of", name)


def _behind_limit(model: Model, name: str, source: str, node: str, drawn: Rating) -> str:
    """The node that a converter draws from. Only a branch can hold it to an hourly rating."""
    if drawn.profile is None:
        return node
    draft = model.draft
    draft.assume(
        f"A link with a series of ratings draws through a branch of the kind {LIMIT}, which has them."
    )
    bus = next(row for row in draft.tables["nodes"] if row["id"] == node)
    inlet = draft.add("nodes", f"{name} inlet", source, carrier=bus["carrier"], base_kv=bus.get("base_kv"))[
        "id"
    ]
    cells = {"from": node, "to": inlet, "kind": LIMIT, "protection": "both", "x_pu": 0.0, "r_pu": 0.0}
    draft.add("branches", f"{name} {LIMIT}", source, capacity_mw=drawn.mw, profile=drawn.profile, **cells)
    return inlet
