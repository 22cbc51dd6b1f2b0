"""YAML read as plain text, lists and mappings, with the line of every key.

No scalar is interpreted here. The declared type of its key decides, so `no` can be a name and `1e6` a number.
"""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from mes_des.files.reading.text import MAX_CHARACTERS
from mes_des.model.errors import InputError, refuse
from mes_des.model.origin import KeyPath

MAX_DEPTH = 20
MAX_VALUES = 500_000
# PyYAML has the C parser only where it was built with libyaml.
QUICK_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# In double quotes, YAML would read the \n of "data\north" as a line break.
ESCAPE = r"\\(?:[\\ ]|U[0-9A-Fa-f]{8}|u[0-9A-Fa-f]{4}|x[0-9A-Fa-f]{2})"
WINDOWS_PATH = re.compile(
    rf'^((?:network|extends):[ \t]+)"((?![^"\n]*{ESCAPE})[^"\n]*\\[^"\n]*)"', re.MULTILINE
)
INDENTED_BY_TAB = re.compile(r"^[ \t]*\t[ \t]*[^\s#]", re.MULTILINE)
INDENTED_BY_SPACE = re.compile(r"^ [ \t]*[^\s#]", re.MULTILINE)
NO_BREAK_SPACE = "\u00a0"


def read_yaml(text: str, name: str) -> tuple[Any, dict[KeyPath, int]]:
    """The content of a YAML text, and the line of each of its keys and items. `name` is for errors."""
    try:
        root = _parse_leniently(WINDOWS_PATH.sub(_single_quoted, text), name)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        message = f"this is not valid YAML: {error.problem}. {_cure(error)}"
        raise refuse(f"{name}, line {line}", message) from None
    except yaml.YAMLError:
        raise refuse(name, "this is not YAML text.") from None
    reader = _NodeReader(name)
    content = None if root is None else reader.value(root, ())
    return content, reader.lines


def _single_quoted(match: re.Match[str]) -> str:
    key, path = match.groups()
    escaped = path.replace("'", "''")
    return f"{key}'{escaped}'"


def _parse_leniently(text: str, name: str) -> yaml.Node | None:
    """Parse a text that may have tabs, or the no-break spaces of text that was copied from a page.

    YAML forbids tabs, but they are clear enough unless other lines are indented with spaces.
    """
    try:
        return _parse(text, name)
    except yaml.MarkedYAMLError:
        if NO_BREAK_SPACE in text:
            return _parse_leniently(text.replace(NO_BREAK_SPACE, " "), name)
        if "\t" not in text or (INDENTED_BY_TAB.search(text) and INDENTED_BY_SPACE.search(text)):
            raise
    return _parse(text.expandtabs(2), name)


def _parse(text: str, name: str) -> yaml.Node | None:
    """Parse a text once it is known to be within the limits, since each value takes far more memory than its text."""
    try:
        _check_limits(text, name, QUICK_LOADER)
    except (yaml.YAMLError, UnicodeError):
        # The two parsers differ in what they accept, and the slow one has the last word.
        _check_limits(text, name, yaml.SafeLoader)
    return yaml.compose(text, Loader=yaml.SafeLoader)


@dataclass
class _OpenCollection:
    """A list or a mapping whose end has not come yet."""

    anchor: str | None
    is_mapping: bool
    values_before: int
    children: int = 0


def _check_limits(text: str, name: str, loader: Any) -> None:
    """Count the values as they stream by. An alias counts for all that it stands for, and a key for nothing."""
    values = 0
    anchored_values: dict[str | None, int] = {}
    nesting: list[_OpenCollection] = []
    has_aliases = False
    for event in yaml.parse(text, Loader=loader):
        if isinstance(event, yaml.CollectionEndEvent):
            ended = nesting.pop()
            anchored_values[ended.anchor] = values - ended.values_before
        if not isinstance(event, yaml.NodeEvent):
            continue
        is_key = False
        if nesting:
            is_key = nesting[-1].is_mapping and nesting[-1].children % 2 == 0
            nesting[-1].children += 1
        if len(nesting) > MAX_DEPTH:
            raise _too_deep(_place(name, event))
        if isinstance(event, yaml.ScalarEvent):
            values += not is_key
            if len(event.value) > MAX_CHARACTERS:
                message = f"this value is longer than the limit of {MAX_CHARACTERS:,} characters. Shorten it."
                raise refuse(_place(name, event), message)
        elif isinstance(event, yaml.AliasEvent):
            values += anchored_values.get(event.anchor, 1)
            has_aliases = True
        else:
            nesting.append(_OpenCollection(event.anchor, isinstance(event, yaml.MappingStartEvent), values))
            values += 1
        if values > MAX_VALUES:
            subject = "with its aliases written out, it" if has_aliases else "it"
            raise refuse(_place(name, event), f"{subject} has more than the limit of {MAX_VALUES:,} values.")


def _place(name: str, part: Any) -> str:
    """The file and the line at which a node or an event starts."""
    return f"{name}, line {part.start_mark.line + 1}"


def _too_deep(place: str) -> InputError:
    return refuse(place, f"it nests deeper than the limit of {MAX_DEPTH} levels.")


def _cure(error: yaml.MarkedYAMLError) -> str:
    problem = error.problem or ""
    if "'\\t'" in problem:
        return "Some lines are indented with tabs, and others with spaces. Use spaces."
    if "escape" in problem or "escape" in (error.context or "") or "hexadecimal" in problem:
        return "Put a Windows path in single quotes, or write it with forward slashes."
    return "Check the indentation, colons, brackets and quotes on this line and the one before."


def _is_followed_by_colon(key: yaml.Node) -> bool:
    end = key.end_mark
    after = end.pointer or 0
    return str(end.buffer)[after : after + 20].lstrip().startswith(":")


def _holds_new_cells(path: KeyPath) -> bool:
    """Whether the mapping at this path changes a row, so that a key with no value empties a cell."""
    match path:
        case ("change", _) | ("placement", "upgrades", _, "change"):
            return True
    return False


class _NodeReader:
    """Turns YAML's nodes into text, lists and dicts, and notes in `lines` where each stands."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[KeyPath, int] = {}

    def value(self, node: yaml.Node, path: KeyPath) -> Any:
        self.lines.setdefault(path, node.start_mark.line + 1)
        # An alias may lead deeper than the text itself goes, or in a circle.
        if len(path) > MAX_DEPTH:
            raise _too_deep(f"{self.name}, line {self.lines[path]}")
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*path, number)) for number, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        return None if node.tag.endswith(":null") else node.value.strip()

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, item in node.value:
            self._check_key(key, in_braces=bool(node.flow_style))
            if key.value in own:
                message = (
                    f'the key "{key.value}" stands on line {self.lines[*path, key.value]} too. Keep one.'
                )
                raise refuse(_place(self.name, key), message)
            self.lines[*path, key.value] = key.start_mark.line + 1
            own[key.value] = self.value(item, (*path, key.value))
        merged = self._merged(own.pop("<<", []), path)
        if _holds_new_cells(path):
            return merged | {key: "" if value is None else value for key, value in own.items()}
        # A key with nothing after it is as good as absent.
        return merged | {key: value for key, value in own.items() if value is not None}

    def _check_key(self, key: yaml.Node, *, in_braces: bool) -> None:
        if not isinstance(key, yaml.ScalarNode):
            raise refuse(_place(self.name, key), "a key must be a plain name.")
        if in_braces and key.value[:1].isdecimal() and not _is_followed_by_colon(key):
            cure = "Write numbers with a decimal point, and no commas between thousands."
            raise refuse(_place(self.name, key), f'a comma cuts a number off before "{key.value}". {cure}')

    def _merged(self, templates: Any, path: KeyPath) -> dict[str, Any]:
        """What YAML's key `<<` brings into a mapping. Of several templates, the first wins."""
        merged: dict[str, Any] = {}
        for template in reversed(templates if isinstance(templates, list) else [templates]):
            if not isinstance(template, dict):
                place = f"{self.name}, line {self.lines[*path, '<<']}"
                raise refuse(place, "only keys and values can be merged.")
            merged |= template
        return merged
