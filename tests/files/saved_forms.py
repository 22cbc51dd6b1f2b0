"""One small network, and the many ways in which people save it."""

import csv
import io
import warnings
from datetime import datetime, timedelta

import openpyxl

import mes_des

TABLES = {
    "nodes": [["id", "carrier"], ["1", "power"], ["007", "power"], ["NA", "power"], ["Süd", "power"]],
    "branches": [
        ["id", "from", "to", "capacity_mw", "normally_open", "failures_per_year", "repair_h"],
        ["1e3", "1", "007", 1250.5, False, 0.5, 4],
        ["no", "007", "NA", None, False, 0.125, 4],
        ["tie", "1", "Süd", 2.5, True, None, None],
        ["a, b; c", "NA", "Süd", None, False, 1.5, 6],
    ],
    "sources": [["id", "node"], ["grid", "1"]],
    "loads": [
        ["id", "node", "demand_mw", "customers", "profile"],
        ["=1+1", "Süd", 1.25, 12000, "day"],
        ["x", "NA", 1000.5, 1, None],
    ],
    "profiles": [["day", "night"], [0.5, 1], [0.875, 0.25], [1, 0.75]],
}
SCENARIO = "network: net\nyears: 20\nseed: 1000000\ncrews:\n  - name: 'no'\n    count: 1\n"


def as_csv(table, encoding="utf-8", delimiter=",", number=str, truth=("false", "true"), end="\n", **more):
    def cell(value):
        return (
            truth[value]
            if isinstance(value, bool)
            else number(value)
            if isinstance(value, int | float)
            else value
        )

    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, **more).writerows(
        [map(cell, row) for row in table]
    )
    return out.getvalue().encode(encoding)


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


def timed(table, stamp):
    times = ["Time", *(stamp(datetime(2030, 3, 1) + timedelta(hours=n)) for n in range(len(table) - 1))]
    return [[time, *row] for time, row in zip(times, table, strict=True)] if "day" in table[0] else table


def shouted(table):
    loud = {"power": " POWER "}
    header = (
        table[0]
        if "day" in table[0]
        else [f" {heading.upper().replace('_', ' ')}\u00a0" for heading in table[0]]
    )
    return [header, *([loud.get(cell, cell) for cell in row] for row in table[1:])]


def titled(table):
    return [
        ["Exported by the planning office; node, from, to"][:1],
        [],
        ["Carrier"] * ("carrier" in table[0]),
        *table,
    ]


FORMS = {
    **{
        encoding: lambda t, e=encoding: as_csv(t, e)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "tabs": lambda t: as_csv(t, delimiter="\t", end="\r\n"),
    "old mac": lambda t: as_csv(t, end="\r"),
    "blank lines": lambda t: as_csv(t, end="\r\r\n"),
    "all quoted": lambda t: as_csv(t, quoting=csv.QUOTE_ALL),
    "german": lambda t: as_csv(t, "cp1252", ";", grouped(".", ","), ("FALSCH", "WAHR")),
    "french": lambda t: as_csv(t, "cp1252", ";", grouped("\u00a0", ","), ("FAUX", "VRAI")),
    "swiss": lambda t: as_csv(t, delimiter=";", number=grouped("'", ".")),
    "english": lambda t: as_csv(t, number=grouped(",", "."), truth=("No", "YES")),
    "quoted decimal commas": lambda t: as_csv(t, number=grouped("", ","), truth="01"),
    "case and spaces": lambda t: as_csv(shouted(t)),
    "title": lambda t: as_csv(titled(t), delimiter=";"),
    "empty rows and columns": lambda t: as_csv(
        [[None] * 9, *([None, row[0], None, *row[1:], None] for row in t), [None] * 3]
    ),
    "extra column": lambda t: as_csv(
        [[*row, "see 1,5 km east" if n else "remark"] for n, row in enumerate(t)]
    ),
    "iso times": lambda t: as_csv(timed(t, datetime.isoformat)),
    "times of day": lambda t: as_csv(timed(t, lambda time: f"{time:%I:%M %p}")),
    "local times": lambda t: as_csv(titled(timed(t, lambda time: f"{time:%d.%m.%Y %H:%M}")), delimiter=";"),
    "a blank row between times": lambda t: as_csv(
        [*(rows := timed(t, datetime.isoformat))[:2], [], *rows[2:]]
    ),
    "a profile in other letters": lambda t: as_csv(t).replace(b",day", b",DAY"),
    "accents stored apart": lambda t: as_csv(t).replace(
        "ü".encode(), ("ü" if "carrier" in t[0] else "u\u0308").encode()
    ),
    "one table in a code page": lambda t: as_csv(t, "cp1252" if "carrier" in t[0] else "utf-8"),
    "percentages": lambda t: as_csv(t, number=(lambda v: f"{100 * v:g}%") if "day" in t[0] else str),
    "1.0 for 1": lambda t: as_csv(
        t if "carrier" in t[0] else [["1.0" if cell == "1" else cell for cell in row] for row in t]
    ),
}


def saved(folder, form=as_csv, scenario=SCENARIO, network="net"):
    (folder / network).mkdir(parents=True, exist_ok=True)
    for name, table in TABLES.items():
        (folder / network / f"{name}.csv").write_bytes(form(table))
    (folder / "case.yaml").write_bytes(scenario if isinstance(scenario, bytes) else scenario.encode())
    return folder / "case.yaml"


def book(path, change=lambda table: table, tables=TABLES):
    made = openpyxl.Workbook()
    made.active.title = "Notes"
    for name, table in tables.items():
        page = made.create_sheet(name.capitalize())
        for row in change(table):
            page.append([1.0 if cell == "1" else cell for cell in row])
        for cell in (cell for row in page.iter_rows() for cell in row if cell.value == "=1+1"):
            cell.data_type = "s"
    made.save(path)
    return made


def model(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", mes_des.InputWarning)
        scenario = mes_des.load_scenario(path)
    rows = {
        name: [row.model_dump() for row in scenario.network.rows(name)]
        for name in TABLES
        if name != "profiles"
    }
    settings = scenario.settings.model_dump(exclude={"network", "format", "protection"})
    return rows, scenario.network.profiles, settings, scenario.protection
