"""The command `python -m validation`, with made-up figures in place of its long runs."""

import subprocess
from unittest import mock

import pytest

from mes_des.metrics.estimates import Estimate
from validation import __main__ as command
from validation import reliability, transfers


@pytest.fixture(autouse=True)
def written(monkeypatch):
    """The tables by name, which are kept out of the docs."""
    tables = {}
    monkeypatch.setattr(command, "publish", lambda _, name, table: tables.update({name: table}))
    return tables


@pytest.mark.parametrize(("part", "runs"), [("systems", "system"), ("load-points", "load_points")])
def test_an_index_over_three_errors_off_is_written_and_fails_the_command(monkeypatch, written, part, runs):
    def run(mean):
        comparison = reliability.Comparison("case", "saifi", 10, Estimate(mean, 1, "1/yr"))
        monkeypatch.setattr(reliability, runs, lambda *_: [comparison, comparison])
        command.main([part])

    run(12.9)
    with pytest.raises(SystemExit, match=f"{part}: case: saifi is 13.1"):
        run(13.1)
    assert "13.1" in written[part]


@pytest.mark.parametrize(
    ("share", "errors", "told"), [(1.002, 0, "analyze gives"), (1, 3.1, "simulate gives")]
)
def test_a_transfer_that_is_off_fails_the_command(monkeypatch, share, errors, told):
    def run(share, errors):
        monkeypatch.setattr(transfers, "analysed", lambda case: share * case.computed)
        monkeypatch.setattr(
            transfers, "simulated", lambda case: Estimate(case.computed - errors, 1, "MWh/yr")
        )
        command.main(["cineldi"])

    run(1.0005, 2.9)
    with pytest.raises(SystemExit, match=told):
        run(share, errors)


def test_the_whole_command_ends_with_the_full_tests_and_fails_with_them(monkeypatch, written):
    monkeypatch.setattr(command, "PARTS", {"physics": lambda: "table"})
    monkeypatch.setattr(command, "CHECKS", {"tests": command.tests_off})
    with mock.patch.object(subprocess, "run") as run:
        run.return_value.returncode = 0
        command.main([])
        run.return_value.returncode = 1
        with pytest.raises(SystemExit, match="pytest --full has failed"):
            command.main([])
    assert "--full" in run.call_args.args[0]
    assert written == {"physics": "table"}


def test_an_unknown_part_is_refused_before_any_is_run(written):
    with pytest.raises(SystemExit, match="no part sytems"):
        command.main(["physics", "sytems"])
    assert written == {}
