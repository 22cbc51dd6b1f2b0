"""Colours and labels. A user's text is never read as markup."""

import html
import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mes_des.model.network import Network
from mes_des.report.figures import figure

# Three are from Okabe and Ito's set. Heat is darker than their vermilion, to stand clear of power and gas.
COLOURS = {"power": "#e69f00", "gas": "#009e73", "heat": "#9e1b32", "cooling": "#56b4e9", "system": "#39424e"}
INK = "#1c232b"
GREY = "#8a939e"
FAINT = "#e4e7eb"


class SeriesStyle(NamedTuple):
    """The look of a series that is not a carrier. The dash and the symbol tell it apart, as the colour does."""

    colour: str
    dash: str
    symbol: str


OTHERS = (
    SeriesStyle("#39424e", "solid", "circle"),
    SeriesStyle("#7b4fb3", "dash", "square"),
    SeriesStyle("#8a939e", "dot", "diamond"),
    SeriesStyle("#c9a3d9", "dashdot", "triangle-up"),
)
# For what should stand out from every carrier.
ACCENT = OTHERS[1].colour
LABEL_WIDTH = 18


def safe(text: object) -> str:
    """Escape a text for Plotly, which reads some HTML in a label, and in a notebook TeX between dollar signs."""
    one_line = re.sub(r"\s+", " ", str(text))
    return html.escape(one_line, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def label(text: object, width: int = LABEL_WIDTH, lines: int = 2) -> str:
    """Wrap a name into a few escaped lines that fit a phone.

    A long name loses its middle, since names differ most at their ends.
    """
    name = " ".join(str(text).split())
    most = width * lines
    if len(name) > most:
        half = most // 2
        name = f"{name[: half - 1]}…{name[-half:]}"
    parts = textwrap.wrap(name, width)
    if len(parts) > lines:
        parts = [name[start : start + width] for start in range(0, len(name), width)]
    return "<br>".join(map(safe, parts))


def hover(title: object, *lines: object) -> str:
    """The escaped text that the pointer shows: a bold title, and some lines."""
    return "<br>".join([f"<b>{safe(title)}</b>", *map(safe, lines)])


def with_unit(estimate: Mapping[str, Any]) -> str:
    """Write an estimate with its error and its unit."""
    return f"{figure(estimate)} {estimate['unit']}"


def tint(colour: str, strength: float) -> str:
    """Mix a colour with white. A `strength` of 1 leaves it as it is."""
    return _hex(255 - strength * (255 - part) for part in _rgb(colour))


def shade(colour: str, strength: float) -> str:
    """Mix a colour with black. A `strength` of 1 leaves it as it is."""
    return _hex(strength * part for part in _rgb(colour))


def _rgb(colour: str) -> bytes:
    return bytes.fromhex(colour.removeprefix("#"))


def _hex(rgb: Iterable[float]) -> str:
    return "#" + bytes(map(round, rgb)).hex()


def carrier_of(network: Network, name: str) -> str:
    """The carrier whose colour a component takes."""
    return network.components[network.find(name)].carriers[0]
