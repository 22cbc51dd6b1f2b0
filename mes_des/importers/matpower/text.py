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

BLOCK_COMMENT = re.compile(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$")
TEXT_OR_COMMENT = re.compile(r"('[^'\n]*')|[%#].*")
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
MVAR_FROM_MVA = "mpc.bus(:,QD)=mpc.bus(:,PD)*sin(acos(pf))"
MW_FROM_MVA = "mpc.bus(:,PD)=mpc.bus(:,PD)*pf"
CONVERSIONS = (FROM_OHMS, FROM_KW, MVAR_FROM_MVA, MW_FROM_MVA)
CURE = "In MATPOWER, run savecase('plain.m', loadcase('...')), and import that."


def read_case(path: Path) -> tuple[Any, dict[str, str]]:
    """The tables of a case as frames, and the text of each of its fields by name.

    The library takes one row to a line and ignores all code, so the tables are tidied and the code is checked.
    """
    frames = library("matpowercaseframes", "matpower", path.name)
    text = "\n".join(decode(read_bytes(path), path.name).splitlines())
    text = BLOCK_COMMENT.sub(_blank_lines, text)
    text = TEXT_OR_COMMENT.sub(r"\1", text)
    parts = dict(ASSIGNMENT.findall(text))
    statements = _statements(path.name, ASSIGNMENT.sub(_blank_lines, text))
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
    _convert_units(case, statements)
    return case, parts


def _blank_lines(match: re.Match[str]) -> str:
    """As many line breaks as a match has, so that the lines after it keep their numbers."""
    return "\n" * match[0].count("\n")


def _convert_units(case: Any, statements: list[str]) -> None:
    """Do to the tables what these known statements would."""
    power_factor = 1.0
    for code in statements:
        if code == FROM_OHMS:
            case.branch[["BR_R", "BR_X"]] /= case.bus["BASE_KV"].iloc[0] ** 2 / case.baseMVA
        elif code == FROM_KW:
            case.bus[["PD", "QD"]] /= 1e3
        elif code == MVAR_FROM_MVA:
            case.bus["QD"] = case.bus["PD"] * math.sqrt(1 - power_factor**2)
        elif code == MW_FROM_MVA:
            case.bus["PD"] *= power_factor
        else:
            power_factor = float(code.removeprefix("pf="))


def _statements(file: str, code: str) -> list[str]:
    """The known conversions of units in a case's code, in order. Any other code that matters is refused."""
    conversions = []
    for match in re.finditer(r"(?:\.\.\..*\n|[^;\n])+", code):
        statement = re.sub(r"\.\.\..*|\s", "", match[0])
        if statement in CONVERSIONS or re.fullmatch(r"pf=0\.\d+", statement):
            conversions.append(statement)
        elif statement and not HARMLESS.fullmatch(statement):
            line = code.count("\n", 0, match.start()) + 1
            raise refuse(
                f"{file}, line {line}", f'"{match[0].strip()[:60]}" is code that may change the case. {CURE}'
            )
    return conversions


def _rows(file: str, table: str, matrix: str) -> str:
    """The text of a matrix with one row to a line. Anything but rows of equally many numbers is refused."""
    lines = re.split(r"[;\n]", re.sub(r"\.\.\..*\n", " ", matrix[1:-1]))
    rows = [cells for line in lines if (cells := line.replace(",", " ").split())]
    for number, cells in enumerate(rows, 1):
        place = f"{file}, mpc.{table}, row {number}"
        try:
            np.array(cells, dtype=float)
        except ValueError:
            raise refuse(place, f"it has something other than plain numbers. {CURE}") from None
        if len(cells) != len(rows[0]):
            raise refuse(place, f"it has {len(cells)} numbers, and the first row {len(rows[0])}. Correct it.")
    return "\n".join(" ".join(cells) + ";" for cells in rows)
