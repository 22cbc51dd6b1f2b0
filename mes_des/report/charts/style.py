"""Colours and labels. A user's text is never read as markup."""

import html
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from mes_des.model.network import Network
from mes_des.report.figures import figure

# Three are from Okabe and Ito's set. Heat is darker than their vermilion, to stand clear of power and gas.
COLOURS = {"power": "#e69f00", "gas": "#009e73", "heat": "#9e1b32", "cooling": "#56b4e9", "system": "#39424e"}
INK = "#1c232b"
GREY = "#8a939e"
FAINT = "#e4e7eb"
# For series that are not carriers. The dash and the symbol tell them apart too.
OTHERS = (
    ("#39424e", "solid", "circle"),
    ("#7b4fb3", "dash", "square"),
    ("#8a939e", "dot", "diamond"),
    ("#c9a3d9", "dashdot", "triangle-up"),
)
LABEL_WIDTH = 18


def safe(text: object) -> str:
    """Plotly reads some HTML in a label, and a notebook reads TeX between dollar signs."""
    return (
        html.escape(re.sub(r"\s+", " ", str(text)), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
    )


def label(text: object, width: int = LABEL_WIDTH, lines: int = 2) -> str:
    """Short enough for a phone. A long name loses its middle, since names differ most at their ends."""
    name = " ".join(str(text).split())
    room = width * lines
    name = name if len(name) <= room else f"{name[: room // 2 - 1]}…{name[-(room // 2) :]}"
    wrapped = textwrap.wrap(name, width)
    parts = wrapped if len(wrapped) <= lines else [name[n : n + width] for n in range(0, len(name), width)]
    return "<br>".join(map(safe, parts))


def hover(title: object, *lines: object) -> str:
    return "<br>".join([f"<b>{safe(title)}</b>", *map(safe, lines)])


def with_unit(estimate: Mapping[str, Any]) -> str:
    return f"{figure(estimate)} {estimate['unit']}"


def tint(colour: str, strength: float) -> str:
    """Mixed with white."""
    parts = (round(255 - strength * (255 - int(colour[n : n + 2], 16))) for n in (1, 3, 5))
    return "#" + "".join(f"{part:02x}" for part in parts)


def carrier_of(network: Network, name: str) -> str:
    """The one whose colour a component takes."""
    return network.components[network.find(name)].carriers[0]
