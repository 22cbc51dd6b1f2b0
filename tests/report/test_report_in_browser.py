"""Opening a report raises on any error in the console, and on any request."""

import re
from functools import cache
from pathlib import Path

import pytest
from report_cases import FORMULA, LINE, MILL, SCRIPT, STUDIES, result

from tools.browser import CHROMIUM, LAPTOP, PHONE, chromium, loaded

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH.")]

CLASHES = Path(__file__).with_name("clashes.js").read_text()
PLOTLY_LINE = 5000

# For each study: a table, a row, a column, and where the summary has that figure.
FIGURES = {
    "simulate": (
        "The loads that are off longest",
        MILL,
        "Outage time, h/yr",
        lambda s: s["load_points"][MILL]["outage_time"],
    ),
    "analyze": ("Indices", "EENS", "heat", lambda s: s["indices"]["heat"]["eens"]),
    "timeline": ("Step by step", None, "Hour", lambda s: s["events"][0]["time_h"]),
    "restore": ("Energy not served, and its cost", "greedy", "Cost", lambda s: s["cost"]),
    "expected": ("Expected energy not served", "fifo", "Cost", lambda s: s["expected"]["fifo"]["cost"]),
    "compare": ("Cost, money/yr", "greedy", "Total", lambda s: s["cases"][2]["total_cost"]),
    "designs": ("Cost, money/yr", "-b-Mill & Co--b-", "Total", lambda s: s["cases"][1]["total_cost"]),
    "upgrades": ("The front", "0 (nothing new)", "Cost, money/yr", lambda s: s["no_storage"]["cost"]),
    "sensitivity": (
        "Indices with nothing changed",
        "SAIDI",
        "system",
        lambda s: s["indices"]["system"]["saidi"],
    ),
    "place": ("The front", "1 (cheapest)", "Cost, money/yr", lambda s: s["front"][0]["cost"]),
    "storm": ("Indices, per storm", "EENS", "power", lambda s: s["energy_not_served_mwh"]["power"]),
    "dispatch": ("Cost", "Purchase", "Money", lambda s: s["purchase_cost"]),
    "outlook": (
        "Power: the hours with a shortfall",
        "2",
        "EDNS, MW",
        lambda s: s["hourly"]["power"]["edns"][2],
    ),
    "flow": ("Nodes", "bus-18", "Nonlinear", lambda s: s["nodes"][17]["nonlinear"]),
}


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    """A function that opens a study's report.

    Compiling Plotly takes longer than all the rest. Chromium does it only once if it meets the script in the same
    tab, at the same address and on the same line. So each report is copied there, with blank lines before Plotly.
    """
    file = tmp_path_factory.mktemp("shown") / "report.html"

    @cache
    def report_of(study):
        folder = tmp_path_factory.mktemp(study) / "run"
        result(study).save(folder)
        return folder / "report.html"

    def show(study, width=LAPTOP):
        before, tag, after = report_of(study).read_bytes().partition(b"<script>")
        blank_lines = b"\n" * (PLOTLY_LINE - before.count(b"\n"))
        file.write_bytes(before + blank_lines + tag + after)
        return loaded(tab, file, width)

    with chromium() as browser:
        tab = browser.new_page()
        show.on_a_phone = lambda study: loaded(
            browser.new_page(has_touch=True, is_mobile=True), report_of(study), 390
        )
        yield show


def rows_of(page, title):
    table = page.get_by_role("table", name=title, exact=not title.startswith("Expected"))
    head, *rows = table.evaluate("t => [...t.rows].map(row => [...row.cells].map(cell => cell.textContent))")
    return [dict(zip(head, row, strict=True)) for row in rows]


def shows(text, value):
    """To the digits that are printed, of which there are two or more."""
    digits = text.replace(",", "").strip()
    places = len(digits.partition(".")[2]) or len(digits.rstrip("0")) - len(digits)
    return value > 0 and abs(float(digits) - value) <= min(0.5001 * 10.0**-places, 0.05 * value)


@pytest.mark.parametrize("study", STUDIES)
def test_each_report_opens_clean_and_shows_the_summary(show, study):
    title, first, column, find = FIGURES[study]
    with show(study) as page:
        assert page.locator(".plot").count() == page.locator(".plot .plot-container").count() > 0
        assert page.evaluate(CLASHES) == []
        row = next(row for row in rows_of(page, title) if first in (None, next(iter(row.values()))))
        expected = find(result(study).summary)
        values = [expected["mean"], expected["se"]] if isinstance(expected, dict) else [expected]
        assert all(map(shows, row[column].split("±"), values)), (row[column], expected)
        assert page.locator("img, i, main script").count() == 0
    with show(study, PHONE) as page:
        assert page.evaluate(CLASHES) == []


def test_cards_names_sorting_zoom_and_print(show):
    summary = result("simulate").summary
    with show("simulate") as page:
        cards = page.locator(".cards").evaluate_all(
            "all => all.flatMap(g => [...g.querySelectorAll('dl div')].map(card =>"
            " [g.querySelector('h3'), ...card.querySelectorAll('b, strong, small')].map(part => part.textContent)))"
        )
        assert len(cards) == 12
        for scope, index, value, note in cards:
            mean, se, _ = summary["indices"][scope][index.lower()].values()
            if index == "SAIDI" and mean < 5:
                mean = 60 * mean
                se = 60 * se
            low, high = re.fullmatch("95 %: (.*) to (.*)", note).groups()
            assert shows(value, mean) and shows(low, mean - 1.96 * se) and shows(high, mean + 1.96 * se)

        assert {MILL, FORMULA} <= set(page.locator("#map-power .textpoint text").all_text_contents())
        assert any(
            tick.startswith("<img src=x") for tick in page.locator("#harm .ytick text").all_text_contents()
        )
        assert {row["Load"] for row in rows_of(page, "The loads that are off longest")} == {
            MILL,
            SCRIPT,
            FORMULA,
        }
        assert LINE in {row["Component"] for row in rows_of(page, "The components that cost most")}

        heading = page.get_by_role("table", name="The loads that are off longest").get_by_role(
            "button", name="Customers"
        )
        for order in (["1", "5", "30"], ["30", "5", "1"]):
            heading.click()
            assert [row["Customers"] for row in rows_of(page, "The loads that are off longest")] == order

        assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 10


def seen(page, chart, name):
    """The x of the points of one layer that can be seen, as the browser drew them."""
    return page.locator(f"#{chart} .plot").evaluate(
        """(plot, name) => [...plot.querySelectorAll(".scatterlayer .trace")]
            .filter(trace => trace.__data__[0].trace.name === name)
            .flatMap(trace => [...trace.querySelectorAll(".point")])
            .filter(point => point.style.opacity !== "0").map(point => point.__data__.x)""",
        name,
    )


def test_the_slider_plays_the_restoration(show):
    with show("restore") as page:
        slider = page.locator("#playback input")
        caption = page.locator("#playback .caption")
        assert (seen(page, "playback", "out"), seen(page, "playback", "dead")) == ([4], [8])
        assert caption.text_content().startswith("0.00 h: 1 component out; power 33.3% served")
        slider.focus()
        page.keyboard.press("End")
        assert seen(page, "playback", "out") == seen(page, "playback", "dead") == []
        end_h = result("restore").repairs["end_h"].max()
        assert caption.text_content() == f"{end_h:.2f} h: 0 components out; every load is served."
        page.get_by_role("button", name="Play").click()
        page.wait_for_function("() => document.querySelector('#playback input').value === '2'")
        assert seen(page, "playback", "out")


def test_choosing_a_point_of_the_front_shows_its_stores(show):
    summary = result("place").summary
    x_km = {MILL: 8, FORMULA: 9}
    assert len(summary["front"]) > 1
    with show("place") as page:
        page.locator("#front").scroll_into_view_if_needed()
        for place, layout in reversed(list(enumerate(summary["front"]))):
            box = (
                page.locator("#front .scatterlayer .trace").first.locator(".point").nth(place).bounding_box()
            )
            middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            page.mouse.move(*middle)
            page.wait_for_selector(f"#front .hovertext >> text=Layout {layout['layout']}")
            page.mouse.click(*middle)
            page.wait_for_selector(f"#stores .caption >> text=Layout {layout['layout']}")
            assert sorted(seen(page, "stores", "power store")) == sorted(map(x_km.get, layout["storage"]))
        page.locator("#stores select").select_option("0")
        assert seen(page, "stores", "power store") == []


def test_errors_in_a_report_are_noticed_and_not_held_against_the_next(show):
    with pytest.raises(RuntimeError, match=r"amiss.*amiss"), show("timeline") as page:
        page.add_script_tag(content="console.error('amiss'); throw Error('amiss')")
    with show("timeline") as page:
        assert page.evaluate(CLASHES) == []


def x_range(page, chart):
    return page.locator(f"#{chart} .plot").evaluate("plot => plot.layout.xaxis.range")


def test_a_tap_names_the_job_and_moves_no_axis(show):
    with show.on_a_phone("restore") as page:
        before = x_range(page, "schedule")
        page.locator("#schedule .plot").scroll_into_view_if_needed()
        bars = page.locator("#schedule .barlayer .trace").last.locator(".point path")
        for number in range(bars.count()):
            box = bars.nth(number).bounding_box()
            page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            told = bars.nth(number).evaluate("bar => bar.closest('.trace').__data__[0].trace.hovertext")
            page.wait_for_function(
                "words => document.querySelector('#schedule .hovertext text')?.dataset.unformatted === words",
                arg=told[number],
                timeout=5000,
            )
        assert bars.count() and x_range(page, "schedule") == before
        assert not page.get_by_text("Drag to zoom.").first.is_visible()
        page.locator("#schedule").get_by_role("button", name="Zoom in").tap()
        low, high = x_range(page, "schedule")
        assert high - low == pytest.approx((before[1] - before[0]) / 2)


def test_a_map_is_the_same_after_turning_and_printing(show):
    with show("restore") as page:
        size = page.viewport_size
        before = x_range(page, "playback")
        for _ in range(2):
            for width in (500, size["width"]):
                page.set_viewport_size(size | {"width": width})
                page.wait_for_function(
                    "() => [...document.querySelectorAll('.plot')].every(p => p.layout.width === p.clientWidth)"
                )
            page.pdf()
        assert x_range(page, "playback") == pytest.approx(before)


def test_a_sort_keeps_the_order_of_the_plan_among_equals(show):
    with show("restore") as page:
        planned = rows_of(page, "Switching")
        assert len({row["Time, h"] for row in planned}) < len(planned)
        for heading in ("Step", "Step", "Time, h"):
            page.get_by_role("table", name="Switching", exact=True).get_by_role(
                "button", name=heading
            ).click()
        assert rows_of(page, "Switching") == planned


def test_paper_has_the_lists_of_a_restoration_whole_and_no_raw_scenario(show):
    with show("restore") as page:
        page.get_by_role("table", name="When each load returns").evaluate(
            "({tBodies: [body]}) => { for (let n = 0; n < 70; n++) body.append(body.rows[0].cloneNode(true)) }"
        )
        page.emulate_media(media="print")
        assert page.locator("table[aria-label='When each load returns'] tbody tr").last.is_visible()
        assert not page.locator("details").first.is_visible()
        page.emulate_media(media=None)


def test_a_name_in_a_table_is_shown_on_the_map_and_a_key_hides_its_bars(show):
    with show("simulate") as page:
        page.get_by_role("table", name="The components that cost most").get_by_role(
            "button", name=LINE
        ).click()
        assert page.locator("#map-power .annotation-text").text_content() == LINE
    with show("restore") as page:
        bars = page.locator("#schedule .barlayer .point")
        before = bars.count()
        page.locator("#schedule .legend .traces", has_text="power").locator(".legendtoggle").click()
        page.wait_for_function(
            f"() => document.querySelectorAll('#schedule .barlayer .point').length < {before}"
        )
