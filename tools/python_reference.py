"""The public names, from their signatures and docstrings."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property

import mes_des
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
    public = {name: getattr(mes_des, name) for name in mes_des.__all__}
    functions = [one for one in public.values() if not inspect.isclass(one)]
    parts = ["## Functions", *(part for function in functions for part in _function(function))]
    parts.append("## Types")
    for name, kind in public.items():
        if inspect.isclass(kind):
            parts += [f"### {name}", _text(kind)]
            parts += [markdown_table(["Member", "Is"], _members(kind))] * (name in WITH_MEMBERS)
    return "\n\n".join(parts)


def _function(function: object) -> Iterator[str]:
    yield f"### {getattr(function, '__name__', '')}"
    yield f"`{_call(function)}`"
    yield _text(function)


def _call(function: object) -> str:
    """With the names of its parameters alone."""
    assert callable(function)
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    bare = [one.replace(annotation=one.empty, default=one.empty) for one in parameters]
    return f"{getattr(function, '__name__', '')}{inspect.Signature(bare)}"


def _members(kind: type) -> Iterator[tuple[str, str]]:
    for name, member in vars(kind).items():
        is_member = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if is_member and not name.startswith("_") and name not in INTERNAL and member.__doc__:
            yield f"`{_call(member) if callable(member) else name}`", " ".join(member.__doc__.split())


def _text(thing: object) -> str:
    """A line such as `repairs: each crew's time` becomes an item of a list."""
    text = re.sub(r"^(\w+(?:, \w+)*): +", r"- `\1`: ", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return re.sub(r"\n +", " ", text)
