"""The public names, from their signatures and docstrings."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import cached_property

import mes_des
from mes_des.montecarlo.options import DESCRIPTION
from tools.pages import markdown_table

# These are told in full. Of a result, only the docstring is, which lists its tables.
WITH_MEMBERS = ("Scenario", "Play", "Situation", "Offer")
# Members that the package uses, and does not promise.
INTERNAL = (
    "beside",
    "calendar",
    "field_work",
    "momentary_h",
    "yearly_storms",
    "protection",
    "whole_start_h",
    "goes_on",
    "off_h",
)


def names() -> str:
    """The reference of all public functions and types, as Markdown."""
    public = {name: getattr(mes_des, name) for name in mes_des.__all__}
    parts = ["## Run options", _markdown(DESCRIPTION), "## Functions"]
    for name, function in public.items():
        if not inspect.isclass(function):
            parts += [f"### {name}", f"`{_call(function)}`", _text(function)]
    parts.append("## Types")
    for name, kind in public.items():
        if inspect.isclass(kind):
            parts += [f"### {name}", _text(kind)]
        if name in WITH_MEMBERS:
            parts.append(markdown_table(["Member", "Is"], _members(kind)))
    return "\n\n".join(parts)


def _call(function: Callable) -> str:
    """How a function is called, with the names of its parameters alone."""
    bare = [
        parameter.replace(annotation=parameter.empty, default=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{function.__name__}{inspect.Signature(bare)}"


def _members(kind: type) -> Iterator[tuple[str, str]]:
    """The name and the docstring of each public method and property."""
    for name, member in vars(kind).items():
        is_member = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if is_member and not name.startswith("_") and name not in INTERNAL and member.__doc__:
            shown = _call(member) if callable(member) else name
            yield f"`{shown}`", " ".join(member.__doc__.split())


def _text(thing: object) -> str:
    """A docstring as Markdown, with a link in place of the options that the studies share."""
    text = inspect.getdoc(thing) or ""
    return _markdown(text.replace(DESCRIPTION, "It takes the [run options](#run-options)."))


def _markdown(text: str) -> str:
    """Turn each line such as `repairs: each crew's time` into an item of a list."""
    text = re.sub(r"^(\w+(?:, \w+)*): +", r"- `\1`: ", text, flags=re.MULTILINE)
    return re.sub(r"\n +", " ", text)
