"""The generated parts of the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def filled(page: str, name: str, content: str) -> str:
    """The page with new content between `<!-- begin name -->` and `<!-- end name -->`."""
    pattern = rf"(?<=<!-- begin {name} -->\n).*?(?=<!-- end {name} -->)"
    text, found = re.subn(pattern, lambda _: content + "\n", page, flags=re.DOTALL)
    if found != 1:
        raise LookupError(f'The page needs exactly one part called "{name}".')
    return text


def fill(file: str, name: str, content: str) -> None:
    path = DOCS / file
    path.write_text(filled(path.read_text("utf-8"), name, content), "utf-8")


def publish(file: str, name: str, content: str) -> None:
    """Print a measured table, and write it into its page if the page shows it."""
    print(content, end="\n\n", flush=True)
    if f"<!-- begin {name} -->" in (DOCS / file).read_text("utf-8"):
        fill(file, name, content)
