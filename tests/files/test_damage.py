"""The events of a scenario, in a table or in its own keys."""

import openpyxl
import pytest
from building import write

import mes_des

SITE = {
    "nodes": "id,carrier / a,power / b,power",
    "branches": "id,from,to,failures_per_year,repair_h / span,a,b,1,4",
    "sources": "id,node,units,capacity_mw,failures_per_year,repair_h / sets,a,2,5,1,8",
    "loads": "id,node,demand_mw / farm,b,1",
}


def checked(folder, events):
    return mes_des.check(write(folder, {"format": 4, "events": events}, **SITE))


@pytest.mark.parametrize(
    ("rows", "repeats"),
    [
        ("span,0,4 / span,0,4", [3]),
        ("span,0,4 / sets,0,4 / branches/span,0,6", [4]),
        ("span,0,4 / span,9,4", []),
        ("sets,0,4 / sets,0,4", []),
        ("sets,0,4 / sets,0,4 / sets,0,4", [4]),
    ],
)
def test_an_event_that_stands_more_often_than_there_are_units_is_pointed_out(tmp_path, rows, repeats):
    (tmp_path / "damage.csv").write_text("component,at_h,repair_h\n" + rows.replace(" / ", "\n"))
    warnings = checked(tmp_path, "damage.csv").warnings
    assert [warning.place for warning in warnings] == [f"damage.csv, row {row}" for row in repeats]
    assert all("(damage.csv, row 2)" in warning.message for warning in warnings)


def test_so_is_one_in_the_keys_in_a_case_or_in_a_variant(tmp_path):
    twice = [{"component": "span"}, {"component": "span", "at_h": 0}]
    assert [warning.place for warning in checked(tmp_path, twice).warnings] == [
        'case.yaml, line 5, key "events"'
    ]
    scenario = checked(tmp_path, []).scenario
    for keys in ({"events": twice}, {"cases": [{"probability": 0.5, "events": twice}]}):
        with pytest.warns(mes_des.InputWarning, match='"span" has this event at this hour already'):
            scenario.vary(**keys)


def test_the_events_may_be_a_sheet_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Reported on Monday"])
    for row in (["Component", "At h", "repair_h"], ["span", 1.125, 3]):
        (book["Monday"] if "Monday" in book else book.create_sheet("Monday")).append(row)
    book.save(tmp_path / "damage.xlsx")
    (event,) = checked(tmp_path, "damage.xlsx").scenario.settings.events
    assert (event.component, event.at_h, event.repair_h) == ("span", 1.125, 3)

    book.copy_worksheet(book["Monday"]).title = "Tuesday"
    book["Tuesday"]["A2"] = "spam"
    book.save(tmp_path / "damage.xlsx")
    assert (
        "several sheets could be meant: Monday, Tuesday" in checked(tmp_path, "damage.xlsx").errors[0].message
    )
    book["Tuesday"].title = "Events"
    book.save(tmp_path / "damage.xlsx")
    (fault,) = checked(tmp_path, "damage.xlsx").errors
    assert fault.place == 'damage.xlsx, sheet "Events", row 2, column "component"'
