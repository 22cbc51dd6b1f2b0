"""Opens a report in headless Chromium, for the tests and for the pictures in the README."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
LAPTOP = 1280
PHONE = 360


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


@contextmanager
def opened(browser: Browser, report: Path, width: int = LAPTOP, scale: float = 1) -> Iterator[Page]:
    """A new page with the report in it, as `loaded` gives it."""
    with browser.new_page(device_scale_factor=scale) as page, loaded(page, report, width):
        yield page


@contextmanager
def loaded(page: Page, report: Path, width: int = LAPTOP) -> Iterator[Page]:
    """The page with the report in it, once every picture is drawn.

    On leaving, the page is blank again, and any error in the console and any request raises.
    """
    address = report.resolve().as_uri()
    faults: list[str] = []
    listeners: dict[Any, Any] = {
        "console": lambda said: faults.append(said.text) if said.type == "error" else None,
        "pageerror": lambda error: faults.append(str(error)),
        "request": lambda asked: faults.append(asked.url) if asked.url != address else None,
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        page.set_viewport_size({"width": width, "height": 800})
        page.mouse.move(0, 0)
        page.goto(address)
        page.wait_for_selector("body[data-drawn]", timeout=60_000)
        yield page
    finally:
        page.goto("about:blank")
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
        if faults:
            raise RuntimeError(f"{report} went wrong in the browser: {faults}")
