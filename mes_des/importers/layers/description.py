"""The file that says which map layer is what."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ValidationError

from mes_des.files.reading.text import decode, read_bytes
from mes_des.files.reading.yaml_text import read_yaml
from mes_des.model.columns import REQUIRED, AnyCase, OneOrMany, Record, column
from mes_des.model.errors import InputError, explain, root_causes
from mes_des.model.origin import Origin

KM_PER = {"length_m": 1e-3, "length_km": 1.0, "length_ft": 0.3048e-3, "length_mi": 1.609344}
MW_PER = {"w": 1e-6, "kw": 1e-3, "mw": 1.0}
TO_FILL_IN = "?"

Carrier = Annotated[Literal["power", "gas", "heat", "cooling"], AnyCase]
Role = Literal["lines", "switches", "valves", "loads", "sources", "nodes", "unused"]
Meaning = Literal[
    "id", "from", "to", "node", "customers", "region",
    "length_m", "length_km", "length_ft", "length_mi",
    "demand_w", "demand_kw", "demand_mw", "capacity_w", "capacity_kw", "capacity_mw",
]  # fmt: skip
Flag = Literal["open", "protects", "recloses", "remote", "cable", "out_of_service"]


class Layer(Record):
    """One layer, and what its features are."""

    file: str = column(REQUIRED, "", "Relative to this file.")
    layer: str | None = column(None, "", "Its name, if the file has several.")
    role: Annotated[Role, AnyCase] = column(REQUIRED, "", "What its features are.")
    carrier: Carrier | None = column(None, "", "That of the whole file if empty.")
    kind: str | None = column(None, "", "Such as `cable`, `transformer` or `regulator`.")
    headings: dict[Meaning, str] = column({}, "", "The layer's own column for each meaning.", alias="columns")
    codes: dict[Flag, dict[str, Annotated[tuple[Any, ...], OneOrMany]]] = column(
        {}, "", "For each flag, a column and the values that set it."
    )
    demand_factor: float = column(1.0, "", "Multiplies the demand, as from a rating to a peak.", gt=0)


class Description(Record):
    """A network as map layers."""

    carrier: Carrier = column("power", "", "Of the layers that name none.")
    crs: str | None = column(None, "", "The system of the layers that state none, such as `EPSG:25832`.")
    base_kv: float | None = column(None, "kV", "The voltage of a power network.", gt=0)
    tolerance_m: float = column(0.1, "m", "Ends that are this close are one node.", gt=0, le=1000)
    reach_m: float = column(20.0, "m", "A point that is further from every line is listed.", gt=0)
    layers: tuple[Layer, ...] = column(REQUIRED, "", "The layers.", min_length=1)


def read_description(path: Path) -> tuple[Description, Origin]:
    """Read and check the file, and return it with the origin that lays a fault to its line."""
    keys, lines = read_yaml(decode(read_bytes(path), path.name), path.name)
    origin = Origin(path.name, lines=lines)
    if not isinstance(keys, dict) or "layers" not in keys:
        message = "it lists no map layers. A scenario needs no import: give it to any other command."
        raise InputError([origin.fault((), message)])
    try:
        return Description.model_validate(keys), origin
    except ValidationError as error:
        problems = []
        for cause in root_causes(error):
            is_blank = cause["input"] == TO_FILL_IN
            message = "it is still to be filled in." if is_blank else explain(cause)
            problems.append(origin.fault(tuple(cause["loc"]), message))
        raise InputError(problems) from None
