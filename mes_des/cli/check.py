"""mes-des check"""

import mes_des
from mes_des.cli import options
from mes_des.cli.console import show, warn
from mes_des.cli.output import print_json


def check(scenario: options.ScenarioName, as_json: options.Json = False) -> None:
    """Report every fault in a scenario and its network."""
    from mes_des.report.terminal.check import check_view

    result = mes_des.check(scenario)
    warn(result.warnings)
    if as_json:
        print_json(result.summary)
    if result.scenario is None:
        raise mes_des.InputError(result.errors)
    if not as_json:
        show(check_view(result.scenario, result.summary))
