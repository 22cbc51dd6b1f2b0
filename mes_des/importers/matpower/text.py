"""The tables in the text of a MATPOWER case. Its code is never run."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from mes_des.files.reading.text import decode, read_bytes
from mes_des.importers.draft import library
from mes_des.importers.matpower.attributes import MATPOWER
from mes_des.importers.scratch import scratch_folder
from mes_des.model.errors import refuse

ASSIGNMENT = re.compile(
    r"^[ \t]*mpc\.([\w.]+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|'[^'\n]*'|[\d.eE+-]+(?=\s*(?:;|$)))[ \t]*;?",
    re.MULTILINE,
)
# Many distribution cases give ohms and kW, and convert them in these very statements, which are matched without spaces.
HARMLESS = re.compile(
    r"function.*|end|return|define_constants|\[[\w,]+\]=idx_\w+|Vbase=mpc\.bus\(1,BASE_KV\)\*1e3|Sbase=mpc\.baseMVA\*1e6"
)
FROM_OHMS = "mpc.branch(:,[BR_RBR_X])=mpc.branch(:,[BR_RBR_X])/(Vbase^2/Sbase)"
FROM_KW = "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3"
FROM_MVA = ("mpc.bus(:,QD)=mpc.bus(:,PD)*sin(acos(pf))", "mpc.bus(:,PD)=mpc.bus(:,PD)*pf")
CURE = "In MATPOWER, run savecase('plain.m', loadcase('...')), and import that."


def read_case(path: Path) -> tuple[Any, dict[str, str]]:
    """The reader takes one row to a line and ignores all code, so the tables are tidied and the code is checked."""
    frames = library("matpowercaseframes", "matpower", path.name)
    text = "\n".join(decode(read_bytes(path), path.name).splitlines())
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lambda block: "\n" * block[0].count("\n"), text)
    text = re.sub(r"('[^'\n]*')|[%#].*", r"\1", text)
    parts = dict(ASSIGNMENT.findall(text))
    statements = _statements(path.name, ASSIGNMENT.sub(lambda found: "\n" * found[0].count("\n"), text))
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in parts]:
        raise refuse(path.name, f"it has no mpc.{missing[0]}, so it is no MATPOWER case of version 2. {CURE}")
    tables = [
        f"mpc.{name} = [\n{rows}\n];"
        for name in MATPOWER.read
        if (rows := _rows(path.name, name, parts.get(name, "[]")))
    ]
    plain = "\n".join(["function mpc = plain", f"mpc.baseMVA = {parts['baseMVA']};", *tables])
    with scratch_folder({"plain.m": plain.encode()}) as folder:
        case = frames.CaseFrames(str(folder / "plain.m"))
    factor = 1.0
    for code in statements:
        if code == FROM_OHMS:
            case.branch[["BR_R", "BR_X"]] /= case.bus["BASE_KV"].iloc[0] ** 2 / case.baseMVA
        elif code == FROM_KW:
            case.bus[["PD", "QD"]] /= 1e3
        elif code == FROM_MVA[0]:
            case.bus["QD"] = case.bus["PD"] * math.sqrt(1 - factor**2)
        elif code == FROM_MVA[1]:
            case.bus["PD"] *= factor
        else:
            factor = float(code.removeprefix("pf="))
    return case, parts


def _statements(file: str, code: str) -> list[str]:
    found = []
    for match in re.finditer(r"(?:\.\.\..*\n|[^;\n])+", code):
        statement = re.sub(r"\.\.\..*|\s", "", match[0])
        if statement in (FROM_OHMS, FROM_KW, *FROM_MVA) or re.fullmatch(r"pf=0\.\d+", statement):
            found.append(statement)
        elif statement and not HARMLESS.fullmatch(statement):
            line = code.count("\n", 0, match.start()) + 1
            raise refuse(
                f"{file}, line {line}", f'"{match[0].strip()[:60]}" is code that may change the case. {CURE}'
            )
    return found


def _rows(file: str, table: str, matrix: str) -> str:
    lines = re.split(r"[;\n]", re.sub(r"\.\.\..*\n", " ", matrix[1:-1]))
    rows = [cells for line in lines if (cells := line.replace(",", " ").split())]
    for place, cells in enumerate(rows, 1):
        try:
            np.array(cells, dtype=float)
        except ValueError:
            raise refuse(
                f"{file}, mpc.{table}, row {place}", f"it has something other than plain numbers. {CURE}"
            ) from None
        if len(cells) != len(rows[0]):
            raise refuse(
                f"{file}, mpc.{table}, row {place}",
                f"it has {len(cells)} numbers, and the first row {len(rows[0])}. Correct it.",
            )
    return "\n".join(" ".join(cells) + ";" for cells in rows)
