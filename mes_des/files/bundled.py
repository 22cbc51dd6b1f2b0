"""The networks and scenarios that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has them inside the package, and a checkout beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
# In the order in which they are listed, by how their names begin.
GROUPS = {
    "Start here": ("town", "campus"),
    "Published test systems": ("rbts", "rts", "cineldi", "ieee"),
    "Liao (2022): storage and storms": ("mes1", "mes2"),
    "Dai et al. (2022): restoration": ("ies33",),
    "Wang et al. (2023): a day ahead": ("umes",),
    "Fang et al. (2022): a port": ("port34",),
}


def bundled_scenarios() -> dict[str, Path]:
    """The file of each bundled scenario, by its name."""
    return dict(sorted((path.stem, path) for path in (ROOT / "scenarios").glob("*.yaml")))


def bundled_groups() -> dict[str, list[str]]:
    """The names of the bundled scenarios, by the heading under which they are listed."""
    names = list(bundled_scenarios())
    groups: dict[str, list[str]] = {heading: [] for heading in GROUPS}
    for heading, beginnings in GROUPS.items():
        for beginning in beginnings:
            groups[heading] += [name for name in names if name.startswith(beginning)]
    return groups


def bundled_networks() -> dict[str, Path]:
    """The folder of each bundled network, by its name."""
    return dict(sorted((path.name, path) for path in (ROOT / "networks").iterdir() if path.is_dir()))
