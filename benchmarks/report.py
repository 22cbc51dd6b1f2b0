"""What the report adds to a run, and how it fares when the run is large."""

import tempfile
import time
from pathlib import Path

import mes_des
from benchmarks.generated import feeders
from tools.browser import CHROMIUM, chromium, opened
from tools.pages import markdown_table


def _opening_s(report: Path) -> str:
    if not CHROMIUM:
        return "no browser"
    with chromium() as browser:
        start_s = time.perf_counter()
        with opened(browser, report):
            return f"{time.perf_counter() - start_s:.1f}"


def table() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for label, name, years in (
            ("`mes1`", "mes1", 2000),
            ("`rbts-bus2`", "rbts-bus2", 100_000),
            ("Feeders of 10,000 nodes", str(feeders(folder, 10_000)), 50),
        ):
            marks_s = [time.process_time()]
            result = mes_des.simulate(mes_des.load_scenario(name), years=years, workers=1)
            result.save(folder / "run", overwrite=True, report=False)
            marks_s.append(time.process_time())
            report = mes_des.write_report(folder / "run")
            run_s = marks_s[1] - marks_s[0]
            drawing_s = time.process_time() - marks_s[1]
            spent = (f"{run_s:.0f}", f"{drawing_s:.1f}", f"{drawing_s / run_s:.1%}")
            rows.append(
                (label, f"{years:,}", *spent, f"{report.stat().st_size / 1e6:.1f}", _opening_s(report))
            )
    return markdown_table(
        ["Scenario", "Years", "Run, s", "Drawing, s", "Share", "Size, MB", "Opens in, s"], rows
    )
