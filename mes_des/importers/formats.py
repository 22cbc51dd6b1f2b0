"""Tells which program a file or an object is from, and has it read."""

import errno
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from mes_des.files.reading.text import decode, read_bytes
from mes_des.files.reading.workbooks import Workbook, is_workbook
from mes_des.importers.draft import Draft, library
from mes_des.importers.layers.first_draft import layer_files
from mes_des.importers.layers.network import from_layers
from mes_des.importers.matpower.case import from_matpower
from mes_des.importers.opendss.circuit import from_opendss
from mes_des.importers.pandapipes.gas import from_gas_net
from mes_des.importers.pandapipes.heat import from_water_net
from mes_des.importers.pandapower.net import from_pandapower
from mes_des.importers.pypsa.network import from_pypsa
from mes_des.importers.scratch import ELSEWHERE, temporary_root
from mes_des.model.errors import InputError, refuse, unwritable

KNOWN = (
    "Give a pandapower .json or .xlsx, a pandapipes .json, a MATPOWER .m, an OpenDSS .dss, "
    "a PyPSA folder or .nc, or map layers."
)
CGMES = (
    "CGMES is read through pandapower's converter, from_cim. Save its net with to_json, and import that: "
    "docs/guides/import.md has the lines."
)
# Only writing fails in these ways, so they are no fault of the file that is read.
WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
# Words that tell which program wrote a JSON file. The first that fits wins.
JSON_SIGNATURES = {"pandapipes": ("pandapipesNet", "MultiNet"), "pandapower": ("pandapowerNet", '"bus"')}
SCRIPTS = {".m": from_matpower, ".dss": from_opendss, ".yaml": from_layers, ".yml": from_layers}


def drafts_of(source: Any, *, ties: bool) -> list[Draft]:
    """Read a file, a folder or a network object, as a draft for each network in it."""
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
    name = path.resolve().name if path else type(source).__name__
    with _guarded(name):
        if path and path.suffix.lower() in SCRIPTS:
            draft = Draft(name)
            SCRIPTS[path.suffix.lower()](path, draft, ties=ties)
            return [draft]
        return list(_converted(_loaded(path) if path else source, name, ties))


@contextmanager
def _guarded(name: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into a message, and silence its chatter."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in WRITE_FAULTS:
            raise unwritable(temporary_root(), error, ELSEWHERE) from None
        fault = f"{type(error).__name__}: {str(error)[:200]}"
        raise refuse(
            name, f"it cannot be read ({fault}). Check that its own program opens it, and save it again."
        ) from error
    finally:
        logging.disable(before)


def _loaded(path: Path) -> Any:
    """The network object that a file's own library makes of it."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise refuse(str(path), "there is no such file or folder.")
    if layer_files(path):
        message = (
            "map layers need a file that says which is what. For a draft, give them alone to mes-des import."
        )
        raise refuse(path.name, message)
    if suffix in (".xml", ".rdf", ".zip") or (path.is_dir() and any(path.glob("*_EQ*.*"))):
        raise refuse(path.name, f"it cannot be imported as it is. {CGMES} Map layers must be unpacked first.")
    if (path / "buses.csv").is_file() or suffix == ".nc":
        return library("pypsa", "pypsa", path.name).Network(str(path.resolve()))
    if is_workbook(path):
        if "bus" not in Workbook(read_bytes(path), path.name).titles:
            message = 'it has no sheet "bus", so it is not from pandapower.'
            raise refuse(
                path.name, f"{message} A workbook of our own tables needs no import: give it to any command."
            )
        return library("pandapower", "pandapower", path.name).from_excel(str(path))
    if suffix == ".json":
        text = decode(read_bytes(path), path.name)
        for program, signatures in JSON_SIGNATURES.items():
            if any(signature in text for signature in signatures):
                return library(program, program, path.name).from_json_string(text, convert=True)
    message = f"it is in no format that can be imported. {KNOWN}"
    if suffix in (".p", ".pkl", ".pickle"):
        message += " A pickle can run code, so it is not opened: save the network as JSON."
    raise refuse(path.name, message)


def _converted(net: Any, name: str, ties: bool) -> Iterator[Draft]:
    """A draft for each network in an object of pandapower, pandapipes or PyPSA."""
    draft = Draft(name)
    classes = {f"{kind.__module__.partition('.')[0]}.{kind.__name__}" for kind in type(net).__mro__}
    if "pandapipes.MultiNet" in classes:
        inner: list[Draft] = []
        for key, part in net["nets"].items():
            inner += _converted(part, str(key), ties)
        inner[0].leave_out("The controllers that couple the networks. Give them as converters")
        yield from inner
        return
    if "pandapower.pandapowerNet" in classes:
        from_pandapower(net, draft, ties=ties)
    elif "pandapipes.pandapipesNet" in classes:
        read = from_gas_net if net.fluid.is_gas else from_water_net
        read(net, draft)
    elif "pypsa.Network" in classes:
        from_pypsa(net, draft)
    else:
        raise refuse(name, f"it is no network of pandapower, pandapipes or PyPSA. {KNOWN}")
    yield draft
