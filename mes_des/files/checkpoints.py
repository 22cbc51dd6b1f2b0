"""The folder in which an unfinished run keeps what it has done."""

import hashlib
import io
import json
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mes_des.files.folders import write_file
from mes_des.files.scenarios import scenario_files
from mes_des.model.errors import InputError, refuse
from mes_des.model.scenario import Scenario
from mes_des.model.version import VERSION

INPUTS = "inputs.json"
DAMAGED = "the saved blocks are damaged. Start again, with --overwrite."


def claim(folder: Path, fingerprints: dict[str, str], *, resume: bool) -> bool:
    """Take the folder for a run with these inputs. Returns whether it holds work to go on from."""
    if not (folder / INPUTS).is_file() and folder.is_dir() and any(folder.iterdir()):
        raise refuse(str(folder), "this folder has other files in it. Move it, or name another.")
    if not holds_blocks(folder):
        write_file(folder / INPUTS, json.dumps(fingerprints, indent=2).encode(), overwrite=True)
        return False
    if not resume:
        raise refuse(
            str(folder), "it holds an unfinished run. Finish it with --resume, or drop it with --overwrite."
        )
    earlier = json.loads((folder / INPUTS).read_bytes())
    if (version := earlier.get("version")) != VERSION:
        cure = "Finish it with that version, or start again with --overwrite."
        raise refuse(str(folder), f"mes-des {version} began this run, and this is {VERSION}. {cure}")
    if changed := sorted(
        name for name in earlier.keys() | fingerprints if earlier.get(name) != fingerprints.get(name)
    ):
        cure = "Put them back, or start again with --overwrite."
        raise refuse(
            str(folder), f"the inputs have changed since this run began: {', '.join(changed)}. {cure}"
        )
    return True


def holds_blocks(folder: Path) -> bool:
    return any(folder.glob("*.npz"))


def discard(folder: Path) -> None:
    """Remove saved blocks, but no other folder."""
    if (folder / INPUTS).is_file():
        shutil.rmtree(folder)


def fingerprints_of(scenario: Scenario, options: object) -> dict[str, str]:
    tables = {
        name: hashlib.sha256(data).hexdigest()
        for name, data in scenario_files(scenario).items()
        if name.endswith(".csv")
    }
    settings = scenario.settings.model_dump(mode="json", exclude={"network", "description", "workers"})
    return (
        tables
        | {key: json.dumps(value) for key, value in settings.items()}
        | {"options": repr(options), "version": VERSION}
    )


class Shelf:
    """Finished pieces of work, each a set of arrays under a name. With no `folder`, nothing is kept."""

    def __init__(self, scenario: Scenario, folder: Path | None, *, resume: bool, options: object) -> None:
        self.folder = folder
        try:
            if folder:
                claim(folder, fingerprints_of(scenario, options), resume=resume)
        except InputError:
            raise
        except ValueError:
            raise refuse(str(folder), DAMAGED) from None
        except OSError as error:
            raise refuse(str(folder), f"it cannot be used: {error.strerror}.") from None

    def get(self, name: str) -> dict[str, np.ndarray] | None:
        if self.folder is None or not (path := self.folder / f"{name}.npz").is_file():
            return None
        try:
            with path.open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, EOFError, ValueError, zipfile.BadZipFile):
            raise refuse(str(self.folder), DAMAGED) from None

    def put(self, name: str, arrays: Mapping[str, np.ndarray]) -> None:
        if self.folder:
            np.savez(data := io.BytesIO(), **arrays)  # type: ignore[arg-type]
            write_file(self.folder / f"{name}.npz", data.getvalue(), overwrite=True)
