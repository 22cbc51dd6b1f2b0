"""Makes the pictures in the README: python -m tools.pictures"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import mes_des
from mes_des.cli.demo import TOUR
from mes_des.results.result import Result
from tools.browser import chromium, opened
from tools.pages import DOCS

WIDTH = 1000


def _pictures() -> Iterator[tuple[str, Result, str]]:
    """The name of each, the run, and the picture of its report."""
    town, automated = map(mes_des.load_scenario, ("town", "town-automated"))
    yield "outages", mes_des.simulate(town), "map-power"
    yield "schedule", mes_des.restore(mes_des.load_scenario("town-room")), "schedule"
    _, storm, keys = TOUR["policies"]
    yield "policies", mes_des.compare(mes_des.load_scenario(storm), **keys), "difference-total_cost"
    yield "gain", mes_des.compare([town, automated]), "gain-0-power"


if __name__ == "__main__":
    for name, result, picture in _pictures():
        with tempfile.TemporaryDirectory() as folder, chromium() as browser:
            result.save(folder)
            with opened(browser, Path(folder) / "report.html", WIDTH) as page:
                page.locator(f"#{picture}").screenshot(path=DOCS / "pictures" / f"{name}.png")
