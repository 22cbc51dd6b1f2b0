"""Opens a report in headless Chromium, for the tests and for the pictures in the README."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
LAPTOP, PHONE = 1280, 360


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


@contextmanager
def opened(browser: Browser, report: Path, width: int = LAPTOP, scale: float = 1) -> Iterator[Page]:
    """Once every picture is drawn. On leaving, any error in the console and any request raises."""
    page, address = (
        browser.new_page(viewport={"width": width, "height": 800}, device_scale_factor=scale),
        report.resolve().as_uri(),
    )
    faults: list[str] = []
    page.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda asked: faults.append(asked.url) if asked.url != address else None)
    try:
        page.goto(address)
        page.wait_for_selector("body[data-drawn]", timeout=60_000)
        yield page
    finally:
        page.close()
        if faults:
            raise RuntimeError(f"{report} went wrong in the browser: {faults}")
