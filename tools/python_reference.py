"""The public names, from their signatures and docstrings."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import cached_property

import mes_des
from mes_des.montecarlo.options import DESCRIPTION
from tools.pages import markdown_table

# These are told in full. A study and its result have a guide and a table of keys, so one sentence is enough here.
IN_PYTHON_ALONE = ("load_scenario", "play", "environment", "hub_matrices", "write_report")
WITH_MEMBERS = ("Scenario", "Play", "Situation", "Offer", "Chain")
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
    functions = {name: member for name, member in public.items() if not inspect.isclass(member)}
    studies = [function for name, function in functions.items() if name not in IN_PYTHON_ALONE]
    parts.append(
        markdown_table(["Study", "Does"], [(f"`{_call(study)}`", _summary(study)) for study in studies])
    )
    for name in IN_PYTHON_ALONE:
        parts += [f"### {name}", f"`{_call(functions[name])}`", _text(functions[name])]
    types = {name: member for name, member in public.items() if inspect.isclass(member)}
    results = [(f"`{name}`", _summary(kind)) for name, kind in types.items() if name not in WITH_MEMBERS]
    parts += ["## Types", markdown_table(["Type", "Is"], results)]
    for name in WITH_MEMBERS:
        parts += [f"### {name}", _text(types[name])]
        if members := list(_members(types[name])):
            parts.append(markdown_table(["Member", "Is"], members))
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
    """A docstring as Markdown."""
    return _markdown(inspect.getdoc(thing) or "")


def _summary(thing: object) -> str:
    """The first paragraph of a docstring, on one line."""
    first, *_ = (inspect.getdoc(thing) or "").split("\n\n")
    return " ".join(first.split())


def _markdown(text: str) -> str:
    """Turn each line such as `repairs: each crew's time` into an item of a list."""
    text = re.sub(r"^(\w+(?:, \w+)*): +", r"- `\1`: ", text, flags=re.MULTILINE)
    return re.sub(r"\n +", " ", text)
