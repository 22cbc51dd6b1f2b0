"""OpenDSS's lines, transformers and series elements, each as it stands in the script."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.importers.default_failures import KM_PER_UNIT
from mes_des.importers.draft import Row
from mes_des.importers.opendss.attributes import FAILURES
from mes_des.importers.opendss.script import Script, bus_of, is_yes, listed
from mes_des.model.derived.branch_constants import BASE_MVA

KM_PER = KM_PER_UNIT | {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
# What a line has if the script says nothing.
USUAL_AMPS = {"emergamps": 600.0, "normamps": 400.0}
USUAL_FAILURES = (0.1, 20.0, 3.0)


class SeriesElement(NamedTuple):
    """A line, transformer, reactor or capacitor between buses.

    Its `terminals` have their phases, and it is `opened` at some of them, counted from 1. A line whose failure
    data are OpenDSS's defaults has the `usual_unit` of length that those are for.
    """

    name: str
    kind: str
    terminals: list[str]
    phases: int
    opened: set[int]
    enabled: bool
    failures_per_year: float
    repair_h: float
    x_pu: float
    capacity_mw: float = math.inf
    length_km: float | None = None
    usual_unit: str | None = None
    temporary_per_year: float = 0.0
    r_pu: float = 0.0
    tap_ratio: float = 1.0
    shunt_pu: complex = 0j

    @property
    def buses(self) -> tuple[str, ...]:
        """The buses that it joins, each once. The two halves of a centre-tapped winding are on one."""
        return tuple(dict.fromkeys(map(bus_of, self.terminals)))


def links_of(script: Script) -> Iterator[SeriesElement]:
    """All the elements that join buses. Reactors and capacitors to earth are named as left out."""
    yield from _lines(script)
    yield from _transformers(script)
    for kind, impedance in (("reactor", "r x"), ("capacitor", "")):
        for name, row in script.elements(kind, f"{FAILURES} {impedance}"):
            link = _active(script, name, kind, row)
            if len(link.buses) < 2:
                script.draft.leave_out("The shunts", name)
            else:
                r_pu, x_pu = (_per_unit(script, link, float(row.get(key, 0))) for key in ("r", "x"))
                yield link._replace(r_pu=r_pu, x_pu=x_pu)


def _active(script: Script, name: str, kind: str, row: Row, length: float = 1.0) -> SeriesElement:
    """What all links have in common, of the engine's active one. A line's FaultRate is for a unit of its `length`."""
    element = script.engine.CktElement
    rate, lasting_percent, repair_h = (float(row[key]) for key in FAILURES.split())
    phases = element.NumPhases()
    terminals = list(map(script.terminal, element.BusNames()))
    numbers = range(1, len(terminals) + 1)
    opened = {number for number in numbers if script.is_open(number)}
    # Phase 0 asks whether any is open.
    if any(element.IsOpen(number, 0) for number in numbers if number not in opened):
        script.draft.leave_out("That some phases are open, of", name)
    per_year = rate * lasting_percent / 100 * length
    link = SeriesElement(
        name, kind, terminals, phases, opened, is_yes(row["enabled"]), per_year, repair_h, 0.0
    )
    if not lasting_percent and not name.startswith("line."):
        return link
    return link._replace(temporary_per_year=max(rate * length - per_year, 0.0))


def _per_unit(script: Script, link: SeriesElement, ohm: float) -> float:
    """A link's ohms in pu, as of a line of three phases that carries the same power."""
    kv = script.kv.get(link.buses[0], 0.0)
    return ohm * 3 / link.phases * BASE_MVA / kv**2 if kv else 0.0


def _lines(script: Script) -> Iterator[SeriesElement]:
    code_unit = {name: row["units"] for name, row in script.elements("linecode", "units")}
    properties = f"length units linecode switch linetype normamps emergamps {FAILURES}"
    for name, row in script.elements("line", properties, anyway=True):
        length = float(row["length"])
        is_switch = is_yes(row["switch"])
        kind = "cable" if row["linetype"].startswith("ug") else "line"
        link = _active(script, name, "switch" if is_switch else kind, row, length)
        amps = next((float(row[key]) for key, usual in USUAL_AMPS.items() if float(row[key]) != usual), 0.0)
        mw = amps * link.phases * script.kv.get(link.buses[0], 0.0) / math.sqrt(3) / 1000
        link = _with_line_constants(script, link._replace(capacity_mw=mw or math.inf), length)
        unit = row["units"] if row["units"] in KM_PER else code_unit.get(f"linecode.{row['linecode']}")
        if unit in KM_PER and not is_switch:
            is_usual = tuple(float(row[key]) for key in FAILURES.split()) == USUAL_FAILURES
            link = link._replace(length_km=length * KM_PER[unit], usual_unit=unit if is_usual else None)
        yield link


def _with_line_constants(script: Script, link: SeriesElement, length: float) -> SeriesElement:
    """The line with its impedance and its charging. `length` is in its own unit, as its matrices are."""
    lines = script.engine.Lines
    lines.Name(link.name.partition(".")[2])
    r_pu = _per_unit(script, link, length * _positive_sequence(lines.RMatrix()))
    x_pu = _per_unit(script, link, length * _positive_sequence(lines.XMatrix()))
    farad = length * _positive_sequence(lines.CMatrix()) / 1e9
    siemens = 2 * math.pi * script.engine.Solution.Frequency() * farad
    pu_per_ohm = _per_unit(script, link, 1.0)
    b_pu = siemens / pu_per_ohm if pu_per_ohm and link.kind != "switch" else 0.0
    return link._replace(r_pu=r_pu, x_pu=x_pu, shunt_pu=complex(0.0, b_pu))


def _positive_sequence(cells: Sequence[float]) -> float:
    """Of a line's matrix of phases, which comes row by row: its mean own term less its mean mutual one."""
    matrix = np.reshape(cells, (math.isqrt(len(cells)), -1))
    mutual = matrix[~np.eye(len(matrix), dtype=bool)]
    return float(matrix.diagonal().mean() - (mutual.mean() if len(mutual) else 0.0))


def _transformers(script: Script) -> Iterator[SeriesElement]:
    for kind, reactance in (("transformer", "xhl"), ("autotrans", "xhx")):
        properties = f"kvs kvas taps %rs %noloadloss %imag emerghkva {reactance} {FAILURES}"
        for name, row in script.elements(kind, properties):
            kvs, kvas, taps, r_percents = (
                [float(cell) for cell in listed(row[key])] for key in ("kvs", "kvas", "taps", "%rs")
            )
            link = _active(script, name, "regulator" if min(kvs) == max(kvs) else "transformer", row)
            start_pu, end_pu = (
                taps[winding] * _rated_pu(script, link, winding, kvs[winding]) for winding in (0, 1)
            )
            if len(link.buses) > 2:
                script.draft.leave_out("The taps, ratios and magnetising of", name)
                start_pu = end_pu = 1.0
            own_base_pu = kvas[0] / 1000 / BASE_MVA
            pu_per_percent = start_pu * end_pu / own_base_pu / 100
            core_percent = complex(float(row["%noloadloss"]), -float(row["%imag"]))
            yield link._replace(
                r_pu=sum(r_percents[:2]) * pu_per_percent,
                x_pu=float(row[reactance]) * pu_per_percent,
                tap_ratio=start_pu / end_pu,
                shunt_pu=core_percent / 100 * own_base_pu / end_pu**2,
                capacity_mw=float(row["emerghkva"]) / 1000,
            )


def _rated_pu(script: Script, link: SeriesElement, winding: int, kv: float) -> float:
    """A winding's rated voltage over that of its bus. One of a single phase may be rated to earth."""
    bus_kv = script.kv.get(bus_of(link.terminals[winding]))
    if not bus_kv:
        return 1.0
    choices = [kv / bus_kv] if link.phases > 1 else [kv / bus_kv, math.sqrt(3) * kv / bus_kv]
    rated_pu = min(choices, key=lambda pu: abs(math.log(pu)))
    # Scripts round their voltages, such as 12.47 kV to 7.2 kV to earth, which is no reason for a ratio.
    return 1.0 if math.isclose(rated_pu, 1.0, rel_tol=1e-3) else rated_pu
