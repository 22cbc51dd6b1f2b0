"""The picture that a simulation and an analysis share."""

from mes_des.files.runs import Run
from mes_des.metrics.tally import BY_COMPONENT
from mes_des.model.errors import refuse
from mes_des.report.charts.chart import Chart, chosen, ranking
from mes_des.report.charts.style import carrier_of
from mes_des.report.charts.traces import by_carrier
from mes_des.report.figures import MEANINGS, NO_BLAME

MOST_BARS = 12


def harm(run: Run, index: str = "ecost") -> Chart:
    """Bars of the components that do most harm, by one index."""
    network = run.scenario.network
    index = chosen("index", index, BY_COMPONENT)
    if not run.summary.get("blame", True):
        raise refuse("components", f"{NO_BLAME} Simulate again with it.")
    rows = sorted(run.summary["components"], key=lambda row: -row[index]["mean"])[:MOST_BARS]
    names = [row["component"] for row in rows]
    carriers = [carrier_of(network, name) for name in names]
    traces = by_carrier(names, carriers, [row[index] for row in rows])
    error = ", with its 95 % interval" if "years" in run.summary else ""
    note = f"The {MEANINGS[index]} that is blamed on each{error}."
    title = "The components that do most harm"
    return Chart("harm", title, note, traces, ranking(names, traces, index_title(run, index)))


def index_title(run: Run, index: str) -> str:
    """The title of an axis: an index with its unit."""
    return f"{index.upper()}, {run.summary['indices']['system'][index]['unit']}"
