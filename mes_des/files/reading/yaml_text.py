"""YAML read as plain text, lists and mappings, with the line of every key.

No scalar is interpreted here. The declared type of its key decides, so `no` can be a name and `1e6` a number.
"""

import re
from typing import Any

import yaml

from mes_des.model.errors import refuse
from mes_des.model.origin import KeyPath

MAX_DEPTH = 20
MAX_VALUES = 500_000
# In double quotes, YAML would read the \n of "data\north" as a line break.
ESCAPE = r"\\(?:[\\ ]|U[0-9A-Fa-f]{8}|u[0-9A-Fa-f]{4}|x[0-9A-Fa-f]{2})"
WINDOWS_PATH = re.compile(
    rf'^((?:network|extends):[ \t]+)"((?![^"\n]*{ESCAPE})[^"\n]*\\[^"\n]*)"', re.MULTILINE
)


class _TooLongError(Exception):
    pass


class _Loader(yaml.SafeLoader):
    """Counts the values as they come, since each takes far more memory than its text."""

    values = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> Any:
        # A key has no index.
        self.values += index is not None
        if self.values > MAX_VALUES:
            raise _TooLongError
        return super().compose_node(parent, index)


def read_yaml(text: str, name: str) -> tuple[Any, dict[KeyPath, int]]:
    try:
        root = _composed(WINDOWS_PATH.sub(_single_quoted, text))
    except yaml.MarkedYAMLError as error:
        line = (error.problem_mark.line + 1) if error.problem_mark else 1
        raise refuse(
            f"{name}, line {line}", f"this is not valid YAML: {error.problem}. {_cure(error)}"
        ) from None
    except _TooLongError:
        raise refuse(name, f"it has more than the limit of {MAX_VALUES:,} values.") from None
    except (yaml.YAMLError, RecursionError):
        raise refuse(name, "this is not YAML text, or it nests far too deeply.") from None
    reader = _Reader(name)
    return (None if root is None else reader.value(root, ())), reader.lines


def _single_quoted(path: re.Match[str]) -> str:
    return path[1] + "'" + path[2].replace("'", "''") + "'"


def _composed(text: str) -> yaml.Node | None:
    """YAML forbids tabs, but they are clear enough unless other lines are indented with spaces.

    So are the no-break spaces of text that was copied from a page.
    """
    try:
        return yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError:
        if "\u00a0" in text:
            return _composed(text.replace("\u00a0", " "))
        tabbed, spaced = (
            re.search(rf"^[ \t]*{mark}[ \t]*[^\s#]", text, re.MULTILINE) for mark in ("\t", "^ ")
        )
        if "\t" not in text or (tabbed and spaced):
            raise
    return yaml.compose(text.expandtabs(2), Loader=_Loader)


def _cure(error: yaml.MarkedYAMLError) -> str:
    problem = error.problem or ""
    if "'\\t'" in problem:
        return "Some lines are indented with tabs, and others with spaces. Use spaces."
    if "escape" in problem or "escape" in (error.context or "") or "hexadecimal" in problem:
        return "Put a Windows path in single quotes, or write it with forward slashes."
    return "Check the indentation, colons, brackets and quotes on this line and the one before."


def _has_colon(key: yaml.Node) -> bool:
    end = key.end_mark
    after = end.pointer or 0
    return str(end.buffer)[after : after + 20].lstrip().startswith(":")


class _Reader:
    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[KeyPath, int] = {}

    def value(self, node: yaml.Node, path: KeyPath) -> Any:
        self.lines.setdefault(path, node.start_mark.line + 1)
        if len(path) > MAX_DEPTH or len(self.lines) > MAX_VALUES:
            message = f"it nests deeper than {MAX_DEPTH} levels, or has more than {MAX_VALUES:,} values."
            raise refuse(f"{self.name}, line {self.lines[path]}", message)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*path, number)) for number, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        return None if node.tag.endswith(":null") else node.value.strip()

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            place = f"{self.name}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise refuse(place, "a key must be a plain name.")
            if node.flow_style and key.value[:1].isdecimal() and not _has_colon(key):
                cure = "Write numbers with a decimal point, and no commas between thousands."
                raise refuse(place, f'a comma cuts a number off before "{key.value}". {cure}')
            if key.value in own:
                raise refuse(
                    place,
                    f'the key "{key.value}" stands on line {self.lines[*path, key.value]} too. Keep one.',
                )
            self.lines[*path, key.value] = key.start_mark.line + 1
            own[key.value] = self.value(item, (*path, key.value))
        templates = own.pop("<<", [])
        for template in reversed(templates if isinstance(templates, list) else [templates]):
            if not isinstance(template, dict):
                raise refuse(
                    f"{self.name}, line {self.lines[*path, '<<']}", "only keys and values can be merged."
                )
            merged |= template
        is_upgrade = path[:2] == ("placement", "upgrades") and path[3:] == ("change",)
        if is_upgrade or (path[:1] == ("change",) and len(path) == 2):
            return merged | {key: "" if value is None else value for key, value in own.items()}
        # A key with nothing after it is as good as absent.
        return merged | {key: value for key, value in own.items() if value is not None}
