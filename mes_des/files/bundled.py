"""The networks and scenarios that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has them inside the package, and a checkout beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def bundled_scenarios() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in (ROOT / "scenarios").glob("*.yaml")))


def bundled_networks() -> dict[str, Path]:
    return dict(sorted((path.name, path) for path in (ROOT / "networks").iterdir() if path.is_dir()))
