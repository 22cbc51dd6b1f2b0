import copy
import gc
import multiprocessing
import os
import sys
from functools import cache, partial

import pytest
import typer.main
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers
from sizes import USUAL_EXAMPLES, sized

from mes_des.cli.main import main
from mes_des.model.libraries import loky
from mes_des.montecarlo import engine
from mes_des.montecarlo.blocks import EDGE_H
from mes_des.simulation.lifecycle import Onset

# The tests already run side by side, so a study starts workers only where a test asks for them.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
# Each call of the command line would build all its commands anew.
typer.main.get_command = cache(typer.main.get_command)
# With the usual threshold of 700, collecting garbage takes a twelfth of the tests' time.
gc.set_threshold(50_000)

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=USUAL_EXAMPLES,
    suppress_health_check=list(HealthCheck),
    # Shrinking a failing network takes minutes. --hypothesis-profile long does it.
    phases=[Phase.explicit, Phase.generate],
)
settings.register_profile("full", settings.get_profile("quick"))
settings.register_profile(
    "long", settings.get_profile("quick"), derandomize=False, max_examples=1500, phases=list(Phase)
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="run the costly tests at their full size")


def pytest_configure(config):
    if config.getoption("full") and not config.getoption("hypothesis_profile"):
        settings.load_profile("full")


def pytest_sessionstart():
    # Hypothesis also draws the numbers that it finds in our loaded modules. The examples, and their time, would then
    # change with the tests that ran before, and with any edit.
    if settings.default.derandomize:
        providers.is_local_module_file = lambda _: False


def pytest_collection_finish():
    if pandapower := sys.modules.get("pandapower"):
        # An empty network takes nine times as long to make as to copy.
        empty = cache(pandapower.create_empty_network)
        pandapower.create_empty_network = lambda *given, **named: copy.deepcopy(empty(*given, **named))
    # The libraries are loaded by now and will stay, so the garbage collector need not look at them again.
    gc.collect()
    gc.freeze()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder. Returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def forked_workers(monkeypatch):
    """Workers that are forked, and so need not load the libraries. With --full, they are spawned as usual."""
    if sized(sys.platform == "linux", full=False):
        context = multiprocessing.get_context("fork")
        monkeypatch.setattr(loky, "ProcessPoolExecutor", partial(loky.ProcessPoolExecutor, context=context))


@pytest.fixture
def short_run_in(monkeypatch):
    """For years of a few hours, and failures to match. A whole year of run-in would be most of the work."""
    monkeypatch.setattr(engine, "Onset", partial(Onset, time_h=-2.0 * EDGE_H))
