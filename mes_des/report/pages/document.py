"""From a run to the text of its report."""

import json
import re
from collections.abc import Sequence
from functools import cache
from importlib import import_module, resources
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from mes_des.files.earlier_runs import REPORT_FILE, files_written
from mes_des.files.folders import write_file
from mes_des.files.locations import SCENARIO_FILE
from mes_des.files.reading.text import decode, read_bytes
from mes_des.files.runs import Run, names_workbook, read_run, write_workbook
from mes_des.model.errors import InputError, refuse
from mes_des.model.scenario import Scenario
from mes_des.model.version import VERSION
from mes_des.report.charts.chart import Chart
from mes_des.report.inputs import HEADINGS, input_rows
from mes_des.report.pages.map_links import map_links
from mes_des.report.pages.page import Page
from mes_des.report.pages.sheets import SHEETS_FILE, crew_sheets
from mes_des.report.tables.table import table

MOST_CHARACTERS_QUOTED = 50_000
STUDIES = (
    "simulate",
    "analyze",
    "timeline",
    "restore",
    "compare",
    "sensitivity",
    "place",
    "storm",
    "dispatch",
    "outlook",
    "flow",
)


def write_report(
    run: str | PathLike[str], file: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Path:
    """Draw the report of a run folder again, from the folder alone. Returns where it is.

    With no `file`, it replaces the folder's own. Any other file that exists is replaced only with `overwrite`.
    A `file` that ends in .xlsx gets the tables as a workbook, and one that ends in .gpkg gets map layers.
    """
    folder = Path(run)
    inputs = [folder / name for name in files_written(folder) if name != REPORT_FILE]
    if file is not None and Path(file).suffix.lower() in (".pdf", ".png", ".docx", ".csv"):
        raise refuse(str(file), "a report is HTML. End its name in .html, and print it from a browser.")
    try:
        if file is not None and names_workbook(Path(file)):
            stored = read_run(folder)
            tables = {path.stem: stored.parts(path.stem) for path in sorted(folder.glob("*.csv"))}
            write_workbook(Path(file), stored.summary, tables, overwrite=overwrite, inputs=inputs)
            return Path(file)
        if file is not None and Path(file).suffix.lower() == ".gpkg":
            from mes_des.report.map_layers import geopackage

            write_file(Path(file), geopackage(read_run(folder)), overwrite=overwrite, inputs=inputs)
            return Path(file)
        page = document(folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        message = f"its files do not fit together ({error!r}). If they were edited, run the study again on this folder."
        raise refuse(str(folder), message) from error
    target = folder / REPORT_FILE if file is None else Path(file)
    write_file(target, page.encode(errors="replace"), overwrite=overwrite or file is None, inputs=inputs)
    return target


def add_report(folder: Path, scenario: Scenario) -> None:
    """Write the report into a run folder that has just been written, and a restoration's crew sheets too."""
    run = read_run(folder, scenario)
    sheets = list(crew_sheets(run)) if run.summary["study"] == "restore" else []
    if sheets:
        clock = scenario.settings.clock
        since = f", from {clock:%Y-%m-%d %H:%M}" if clock else ""
        page = _template("sheets.html").render(sheets=sheets, summary=run.summary, since=since)
        (folder / SHEETS_FILE).write_bytes(page.encode(errors="replace"))
    (folder / REPORT_FILE).write_bytes(document(folder, scenario).encode(errors="replace"))


def document(folder: Path, scenario: Scenario | None = None) -> str:
    """The report of a run folder. `scenario` spares reading its inputs again."""
    run = read_run(folder, scenario)
    page = _page(run)
    network = run.scenario.network
    charts = list(page.charts())
    tables = [described for described in page.tables() if described.rows]
    places = map_links(network, charts, tables)
    quoted = {
        "The scenario, as it was run": decode(read_bytes(folder / "inputs" / SCENARIO_FILE), SCENARIO_FILE),
        "The network's sources and assumptions": network.files.get("README.md", b"").decode(errors="replace"),
    }
    return _template("report.html").render(
        page=page,
        summary=run.summary,
        description=run.scenario.settings.description,
        version=VERSION,
        charts=charts,
        tables=tables,
        finding=_with_names(" ".join(page.finding), page.names),
        has_sheets=(folder / SHEETS_FILE).is_file(),
        places=places,
        spots=_as_script(places),
        inputs=table("The network", HEADINGS, input_rows(run.scenario)),
        quoted={title: _cut(text) for title, text in quoted.items() if text},
        figures=_as_script(list(map(_for_script, charts))),
        plotly=Markup(_plotly() if charts else ""),
    )


class Headline(NamedTuple):
    """A run on a page of contents, which lies beside its folder."""

    question: str
    finding: str
    link: str
    command: str


def headline(folder: Path, scenario: Scenario, command: str) -> Headline:
    """The question and the finding of a run folder, with the `command` that made it."""
    page = _page(read_run(folder, scenario))
    return Headline(page.question, " ".join(page.finding), f"{folder.name}/{REPORT_FILE}?index", command)


def contents(entries: Sequence[Headline]) -> str:
    """The HTML page that links the reports of the demo."""
    return _template("contents.html").render(entries=entries, version=VERSION)


def notebook_summary(run: Run, names: list[str]) -> str:
    """The HTML that a notebook shows for a result. `names` are the members that it lists."""
    return _template("notebook.html").render(page=_page(run), summary=run.summary, names=names)


def _page(run: Run) -> Page:
    """The page of the study `x` is `x_page`, in the module `x` beside this one."""
    study = run.summary["study"]
    if study not in STUDIES:
        raise KeyError(study)
    return getattr(import_module(f"mes_des.report.pages.{study}"), f"{study}_page")(run)


def _as_script(data: object) -> Markup:
    """Data as JSON for a script element.

    Its keys are in order, so that a run always gives the same bytes. With no "<" left, no name can end the script.
    """
    return Markup(json.dumps(data, separators=(",", ":"), sort_keys=True).replace("<", "\\u003c"))


def _with_names(words: str, names: Sequence[str]) -> list[str]:
    """Split a text at the names in it, into plain words and names in turn."""
    longest_first = sorted(set(filter(None, names)), key=lambda name: (-len(name), name))
    pattern = rf"(?<![\w-])({'|'.join(map(re.escape, longest_first))})(?![\w-])"
    return re.split(pattern, words) if longest_first else [words]


def _cut(text: str) -> str:
    if len(text) <= MOST_CHARACTERS_QUOTED:
        return text
    return text[:MOST_CHARACTERS_QUOTED] + "\n… The rest is in the folder inputs."


def _for_script(chart: Chart) -> dict[str, Any]:
    """A chart as the plain data that report.js draws."""
    return vars(chart) | {"frames": list(map(vars, chart.frames))}


def _plotly() -> str:
    """The text of Plotly's script, which a report carries so that it opens with no network."""
    return (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("mes_des.report.pages")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).get_template(name)
