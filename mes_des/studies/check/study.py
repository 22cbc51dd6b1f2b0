"""Everything that can be said about a scenario without running it."""

from mes_des.files.scenarios import ScenarioLike, read_scenario
from mes_des.files.tables import Findings
from mes_des.model.errors import InputError
from mes_des.operation.replay.states import States
from mes_des.results.crew_load import crew_load_problems
from mes_des.results.implausible import placeholder_problems
from mes_des.results.warnings import intact_problems
from mes_des.studies.check.result import Check


def check(scenario: ScenarioLike) -> Check:
    """Find all faults in the input at once, and see whether the intact network and its crews can cope."""
    findings = Findings()
    try:
        loaded = read_scenario(scenario, findings)
    except InputError as error:
        return Check(None, error.problems, ())
    if loaded is not None:
        findings.warnings += intact_problems(States(loaded))
        findings.warnings += crew_load_problems(loaded)
        findings.warnings += placeholder_problems(loaded)
    return Check(loaded, tuple(findings.problems), tuple(findings.warnings), findings.passed_over)
