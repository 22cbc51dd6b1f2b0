"""Reliability simulation of coupled power, gas, heat and cooling networks.

The names below are the public interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mes_des.model.errors import InputError, InputWarning, SolveError
from mes_des.model.version import VERSION

if TYPE_CHECKING:
    from mes_des.files.scenarios import load_scenario
    from mes_des.model.scenario import Scenario
    from mes_des.report.pages.document import write_report
    from mes_des.restoration.offers import Chain
    from mes_des.restoration.situation import Offer, Situation
    from mes_des.studies.analyze.result import AnalyticIndices
    from mes_des.studies.analyze.study import analyze
    from mes_des.studies.check.result import Check
    from mes_des.studies.check.study import check
    from mes_des.studies.compare.result import Comparison
    from mes_des.studies.compare.study import compare
    from mes_des.studies.dispatch.hub_matrices import hub_matrices
    from mes_des.studies.dispatch.result import OperatingPlan
    from mes_des.studies.dispatch.study import dispatch
    from mes_des.studies.fit.calibrated import Calibration
    from mes_des.studies.fit.calibration import fit_indices
    from mes_des.studies.fit.load import fit_load
    from mes_des.studies.fit.outages import fit_outages
    from mes_des.studies.fit.result import Fitted
    from mes_des.studies.fit.weather import fit_weather
    from mes_des.studies.flow.result import Flow
    from mes_des.studies.flow.study import flow
    from mes_des.studies.import_network.result import Imported
    from mes_des.studies.import_network.study import import_network
    from mes_des.studies.outlook.result import HourlyRisk
    from mes_des.studies.outlook.study import outlook
    from mes_des.studies.place.result import Siting
    from mes_des.studies.place.study import place
    from mes_des.studies.restore.learning import environment
    from mes_des.studies.restore.result import ExpectedRestoration, Restoration
    from mes_des.studies.restore.stepping import Play, play
    from mes_des.studies.restore.study import restore
    from mes_des.studies.sensitivity.result import Sensitivity
    from mes_des.studies.sensitivity.study import sensitivity
    from mes_des.studies.simulate.result import Reliability
    from mes_des.studies.simulate.study import simulate
    from mes_des.studies.storm.result import Resilience
    from mes_des.studies.storm.study import storm
    from mes_des.studies.timeline.result import Timeline
    from mes_des.studies.timeline.study import timeline

__version__ = VERSION
__all__ = [
    "AnalyticIndices",
    "Calibration",
    "Chain",
    "Check",
    "Comparison",
    "ExpectedRestoration",
    "Fitted",
    "Flow",
    "HourlyRisk",
    "Imported",
    "InputError",
    "InputWarning",
    "Offer",
    "OperatingPlan",
    "Play",
    "Reliability",
    "Resilience",
    "Restoration",
    "Scenario",
    "Sensitivity",
    "Siting",
    "Situation",
    "SolveError",
    "Timeline",
    "analyze",
    "check",
    "compare",
    "dispatch",
    "environment",
    "fit_indices",
    "fit_load",
    "fit_outages",
    "fit_weather",
    "flow",
    "hub_matrices",
    "import_network",
    "load_scenario",
    "outlook",
    "place",
    "play",
    "restore",
    "sensitivity",
    "simulate",
    "storm",
    "timeline",
    "write_report",
]

# The module of each name, which is imported on first use, so that the command line starts without loading a solver.
# A name that is not listed is a study, in `studies/NAME/study.py`.
_HOMES = {
    "Chain": "restoration.offers",
    "Play": "studies.restore.stepping",
    "play": "studies.restore.stepping",
    "environment": "studies.restore.learning",
    "AnalyticIndices": "studies.analyze.result",
    "Check": "studies.check.result",
    "Comparison": "studies.compare.result",
    "OperatingPlan": "studies.dispatch.result",
    "Fitted": "studies.fit.result",
    "Flow": "studies.flow.result",
    "HourlyRisk": "studies.outlook.result",
    "Imported": "studies.import_network.result",
    "Siting": "studies.place.result",
    "Restoration": "studies.restore.result",
    "ExpectedRestoration": "studies.restore.result",
    "Sensitivity": "studies.sensitivity.result",
    "Reliability": "studies.simulate.result",
    "Resilience": "studies.storm.result",
    "Timeline": "studies.timeline.result",
    "Scenario": "model.scenario",
    "load_scenario": "files.scenarios",
    "Offer": "restoration.situation",
    "Situation": "restoration.situation",
    "write_report": "report.pages.document",
    "Calibration": "studies.fit.calibrated",
    "fit_indices": "studies.fit.calibration",
    "fit_load": "studies.fit.load",
    "fit_outages": "studies.fit.outages",
    "fit_weather": "studies.fit.weather",
    "hub_matrices": "studies.dispatch.hub_matrices",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'mes_des' has no attribute '{name}'")
    home = _HOMES.get(name, f"studies.{name}.study")
    return getattr(import_module(f"mes_des.{home}"), name)


def __dir__() -> list[str]:
    return __all__
