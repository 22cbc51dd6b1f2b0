"""The examples in the docs are run, and what they show must be what they print."""

import re
import shlex
from pathlib import Path

import pytest
from building import ROOT
from sizes import sized

from mes_des.model.version import INPUT_FORMAT
from tools import pages, reference

PAGES = [ROOT / "README.md", *sorted(pages.DOCS.rglob("*.md"))]
CODE = ("mes_des", "tests", "tools", "validation", "benchmarks")
BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# Slow commands, each with the options that cut it short. Only --full runs them as shown, and checks their output.
SHORTENED = {
    "simulate my-site --out runs/first": "--years 200",
    "storm mes1-storm --runs 10": "--runs 2",
    "outlook umes --runs 200": "--runs 20",
    "place campus-storage": "--years 50",
    "compare crews.yaml --policy fifo,most-customers --crews 1,2 --years 50 --out runs/crews": "--years 2",
    "place tanks.yaml --out runs/tanks": "--years 200",
    "place cables.yaml --years 1000": "--years 100",
    "simulate runs/tanks/layouts/1": "--years 50",
    "storm gale.yaml --runs 20 --sweep 30,45": "--runs 2",
    "compare manual.yaml reclosers.yaml remote.yaml": "--years 100",
}
COMMAND = re.compile(r"^\$ mes-des (.*)\n((?:[^$].*\n)*)", re.MULTILINE)


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip(" ─.")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(console|python)", p.read_text("utf-8"))], ids=name_of
)
def test_examples(page, cli):
    names = {}
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if file := re.search(r'title="(.+)"', title):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "console":
            for command, shown in COMMAND.findall(text):
                more = sized(SHORTENED.get(command, ""), full="")
                code, out, err = cli(*shlex.split(f"{command} {more}"))
                shown = "" if more else shown
                assert code == 0 or (code == 2 and squeezed(shown)), err
                assert [line for line in squeezed(shown) if line not in squeezed(out + err)] == [], out + err


def test_each_shortened_command_is_on_a_page():
    blocks = [text for page in PAGES for _, _, text in BLOCK.findall(page.read_text("utf-8"))]
    commands = {command for text in blocks for command, _ in COMMAND.findall(text)}
    assert SHORTENED.keys() - commands == set()


def test_the_reference_tables_are_current():
    for (file, name), content in reference.parts().items():
        page = (pages.DOCS / file).read_text("utf-8")
        assert pages.filled(page, name, content) == page, "Run: python -m tools.reference"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_each_method_names_a_test_that_exists():
    methods = (pages.DOCS / "background" / "methods.md").read_text("utf-8")
    named = re.findall(r"`(tests/[\w/]+\.py)::(\w+)`", methods)
    assert len(named) > 20
    assert [name for file, name in named if f"def {name}(" not in (ROOT / file).read_text("utf-8")] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_each_path_of_the_repository_that_a_page_names_exists(page):
    """A path may start at the root or inside the package. NAME stands for one of the reader's."""
    bases = (ROOT, ROOT / "mes_des")
    folders = {*CODE, "docs", "networks", "scenarios", *(path.name for path in bases[1].iterdir())}
    named = re.findall(r"`([\w./-]+)(?:::\w+)?`", page.read_text("utf-8"))
    paths = [
        path
        for path in named
        if (path.endswith(".py") or ("/" in path and path.split("/")[0] in folders)) and "NAME" not in path
    ]
    assert [path for path in paths if not any((base / path).exists() for base in bases)] == []


def test_each_page_that_the_code_names_exists():
    sources = [path for folder in CODE for path in (ROOT / folder).rglob("*.py")]
    named = {page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_manual_asks_for_the_newest_format():
    assert f"Write `format: {INPUT_FORMAT}`" in (pages.DOCS / "reference" / "scenario.md").read_text("utf-8")


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [name_of(page) for page in PAGES[1:] if f"]({name_of(page)}) |" not in readme] == []
