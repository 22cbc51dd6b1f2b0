"""Which files of a run folder its run wrote. Only those make way for another run."""

import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mes_des.files.folders import (
    check_new_folder,
    check_writable,
    draft_for,
    files_in,
    is_among,
    moved_in,
    write_file,
)
from mes_des.files.locations import SCENARIO_FILE
from mes_des.files.network_sources import README, TABLE_NAMES, WORKBOOK
from mes_des.files.scenarios import SUMMARY_FILE
from mes_des.model.errors import refuse

LIST_FILE = "files.json"
REPORT_FILE = "report.html"
NETWORK_FILES = {*(f"{table}.csv" for table in TABLE_NAMES), WORKBOOK, README.lower()}
# The tables of each study in formats 1 and 2, whose run folders have no list of their files.
UNLISTED = {
    "simulate": "indices load_points components distribution crews without_storms years interruptions "
    "worst_year_states worst_year_repairs worst_year_levels worst_year_curtailment",
    "analyze": "indices load_points components composites",
    "sensitivity": "elasticities indices",
    "timeline": "events states repairs levels curtailment",
    "restore": "events states repairs levels curtailment switching loads",
    "restore, expected": "cases expected",
    "compare": "cases indices",
    "place": "front indices sites algorithms stores convergence",
    "storm": "indices phases performance nodes components runs sweep ranking measures pairs",
    "dispatch": "balance levels costs",
    "outlook": "hourly totals",
    "flow": "nodes branches loads violations",
}


def check_run_folder(target: Path, *, overwrite: bool = False, inputs: Collection[Path] = ()) -> list[str]:
    """Raise if a run that was made from `inputs` may not be saved here. Returns the files that would go."""
    earlier = files_written(target)
    if not earlier:
        check_new_folder(target)
        return []
    for name in earlier:
        if is_among(target / name, inputs):
            message = f"{name} in it is one of the inputs, and would be lost. Name a new folder."
            raise refuse(str(target), message)
    if not overwrite:
        raise refuse(str(target), "this run folder already exists. Name a new one, or use --overwrite.")
    # Left in place, such a table would pass for one of the new run's inputs.
    _refuse_own(target, [name for name in _network_files_in(target) if name not in earlier])
    for folder in sorted({(target / name).parent for name in earlier}):
        check_writable(folder, folder)
    return earlier


@contextmanager
def new_run_folder(target: Path, *, overwrite: bool = False, inputs: Collection[Path] = ()) -> Iterator[Path]:
    """Give an empty folder to fill with a run. Its files replace an earlier run's only if all goes well."""
    with draft_for(target) as draft:
        check_run_folder(target, overwrite=overwrite, inputs=inputs)
        yield draft
        earlier = check_run_folder(target, overwrite=overwrite, inputs=inputs)
        written = files_in(draft)
        _refuse_own(target, [name for name in written if (target / name).exists() and name not in earlier])
        if target.exists():
            _replace_run(draft, target, earlier, written)
        else:
            _write_list(draft, written)
            draft.rename(target.resolve())


def _replace_run(draft: Path, target: Path, earlier: Collection[str], written: Collection[str]) -> None:
    """Put the files of a new run in place of the `earlier` ones. If that fails, the folder is left as it was."""
    listing = target / LIST_FILE
    old_list = listing.read_bytes() if listing.is_file() else None
    # If the process is killed from here on, the folder has no summary, and its list still covers both runs.
    _write_list(target, {*earlier, *written})
    try:
        with moved_in(draft, target, replacing=set(earlier) - {LIST_FILE}, seal=SUMMARY_FILE):
            _write_list(target, written)
    except BaseException:
        if old_list is None:
            listing.unlink()
        else:
            write_file(listing, old_list, overwrite=True)
        raise


def files_written(folder: Path) -> list[str]:
    """The files that a run wrote in a folder, and that are still there. There are none if it is no run folder.

    A link is the user's, as is all behind it.
    """
    try:
        names = _listed(folder) or _unlisted(folder)
        inside = folder.resolve()
        return sorted({name for name in names if _is_file_within(inside, name)})
    except (OSError, ValueError):
        return []


def _is_file_within(folder: Path, name: str) -> bool:
    """Whether a name leads to a file in a folder, and through no link."""
    path = folder / name
    return path.is_file() and path.resolve() == path and path.is_relative_to(folder)


def _listed(folder: Path) -> list[str]:
    """The files that the list in a run folder names."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        names = json.loads((folder / LIST_FILE).read_bytes())["written_by_mes_des"]
        return [*map(str, names), LIST_FILE, REPORT_FILE]
    return []


def _unlisted(folder: Path) -> list[str]:
    """The files that a run of format 1 or 2 would have written, going by its summary."""
    try:
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        study = f"{summary['study']}, expected" if "expected" in summary else summary["study"]
        tables = UNLISTED[study].split()
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []
    if not (folder / "inputs").is_dir():
        return []
    scenarios = list(folder.glob(f"layouts/[0-9]*/{SCENARIO_FILE}"))
    # A run wrote one file there. Of several, nothing tells which.
    originals = list(folder.glob("inputs/original/*"))
    if len(originals) == 1:
        scenarios += originals
    names = [SUMMARY_FILE, REPORT_FILE, f"inputs/{SCENARIO_FILE}"]
    names += [f"{table}.csv" for table in tables]
    names += [path.relative_to(folder).as_posix() for path in scenarios]
    return names + _network_files_in(folder)


def _network_files_in(folder: Path) -> list[str]:
    """The files that are read with the run's inputs, or with its layouts."""
    paths = (*folder.glob("inputs/network/*"), *folder.glob("layouts/[0-9]*/network/*"))
    return [path.relative_to(folder).as_posix() for path in paths if path.name.lower() in NETWORK_FILES]


def _refuse_own(target: Path, names: Collection[str]) -> None:
    """Raise if there are any of these files, which are the user's own."""
    if names:
        message = f"the earlier run did not write {', '.join(sorted(names))}, so it is not replaced."
        raise refuse(str(target), f"{message} Move it away, or name a new folder.")


def _write_list(folder: Path, names: Iterable[str]) -> None:
    text = json.dumps({"written_by_mes_des": sorted(names)}, indent=2) + "\n"
    write_file(folder / LIST_FILE, text.encode(), overwrite=True)
