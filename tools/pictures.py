"""Makes the pictures in the README: python -m tools.pictures"""

import tempfile
from pathlib import Path

import mes_des
from tools.browser import chromium, opened
from tools.pages import DOCS

WIDTH = 1000

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        mes_des.restore(mes_des.load_scenario("ies33-damage"), policy="greedy").save(folder)
        with opened(browser, Path(folder) / "report.html", WIDTH) as page:
            page.locator("#playback input").fill("6")
            page.locator("#playback input").blur()
            for name in ("schedule", "playback"):
                page.locator(f"#{name}").screenshot(path=DOCS / "pictures" / f"{name}.png")
