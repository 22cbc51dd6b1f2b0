"""How long the optimal policy takes, and what each policy adds to a simulation."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import mes_des
from benchmarks import real
from benchmarks.machine import cpu_s, ms
from benchmarks.speed import ours_s
from mes_des.model.checks.scenario import POLICIES, override, override_within
from mes_des.model.scenario import Scenario
from mes_des.studies.restore.player import Player
from tools.pages import markdown_table

POLICY_YEARS = 20
MOST_FAULTS_SEARCHED = 100
FIELD_POLICIES = ("fifo", "nearest", "most-customers", "ratio", "greedy", "optimal")
# A network, its faults and its crews.
STORMS = (("oberrhein", 10, 3), ("oberrhein", 30, 3), ("oberrhein", 60, 3), ("simbench-mvlv", 500, 25))


def fifty_faults() -> Scenario:
    """Nearly every line and pipe of ies33 and its hubs' units at once, with four crews."""
    scenario = mes_des.load_scenario("ies33-damage")
    draws = np.random.default_rng(1)
    names = [b.id for b in scenario.network.branches if not b.normally_open] + [
        c.id for c in scenario.network.converters
    ]
    events = [
        {"component": str(name), "repair_h": int(draws.integers(2, 9))}
        for name in draws.permutation(names)[:50]
    ]
    return override(
        scenario,
        events=events,
        hours=168,
        crews=[crew.model_dump() | {"count": 4} for crew in scenario.settings.crews],
    )


def restore_table() -> str:
    rows = []
    for label, scenario in (
        ("`ies33-damage`", mes_des.load_scenario("ies33-damage")),
        ("50 faults on `ies33`, four crews", fifty_faults()),
    ):
        started = time.process_time()
        summary = mes_des.restore(scenario, policy=["optimal", "greedy"]).summary
        saved = (
            f"{1 - summary['cost'] / summary['policies'][other]['cost']:.1%}" for other in ("fifo", "greedy")
        )
        rows.append(
            (
                label,
                f"{time.process_time() - started:.0f}",
                summary["solver"]["status"],
                f"{summary['solver']['gap']:.1%}",
                *saved,
            )
        )
    return markdown_table(
        ["Case", "Time, s", "Status", "Gap", "Saved against `fifo`", "Against `greedy`"], rows
    )


def policies_table() -> str:
    seconds = {policy: ours_s("mes1-crews", POLICY_YEARS, policy) for policy in POLICIES}
    rows = [(f"`{policy}`", ms(each), f"{each / seconds['fifo']:.1f}") for policy, each in seconds.items()]
    return markdown_table(["Policy", "ms/yr", "Times `fifo`"], rows)


def _after_storm(name: str, faults: int, crews: int) -> Scenario:
    scenario = real.damaged(real.built(name), faults)
    return override(scenario, crews=[scenario.keys()["crews"][0] | {"count": crews}])


def field_table() -> str:
    """With switching by crews and patrols. Each policy is timed alone, with its own set-up."""
    cases = {"`town-field`": mes_des.load_scenario("town-field")}
    for name, faults, crews in STORMS[1:]:
        scenario = _after_storm(name, faults, crews)
        in_the_field = override_within(scenario, ("switching",), by_crew=True, patrol_km_h=10)
        cases[f"{name}, {faults} faults"] = in_the_field
    mes_des.restore(cases["`town-field`"], policy="greedy")
    rows = []
    for label, scenario in cases.items():
        cells = []
        for policy in FIELD_POLICIES:
            if policy == "optimal" and len(scenario.settings.events) > MOST_FAULTS_SEARCHED:
                cells.append("not run")
                continue
            started = time.process_time()
            episode = Player(scenario, {}).play(scenario.settings.events, policy)
            cells.append(f"{episode.cost:,.0f} in {time.process_time() - started:.1f} s")
        rows.append((label, *cells, f"{episode.solver['gap']:.0%}" if episode.solver else ""))
    return markdown_table(["Case", *(f"`{policy}`" for policy in FIELD_POLICIES), "Its gap"], rows)


def draws_table() -> str:
    rows = []
    for name, draws in (("town-damage", 100), ("town-room", None), ("town-room", 10)):
        run = partial(mes_des.restore, mes_des.load_scenario(name), draws=draws, workers=1)
        rows.append((f"`{name}`", draws or "none", f"{cpu_s(run):.1f}"))
    return markdown_table(["Scenario", "Draws", "Time, s"], rows)


def stepping_table() -> str:
    """The same choices, those of `ratio`, made three ways."""
    scenario = mes_des.load_scenario("town-field")
    env = mes_des.environment(scenario)

    def by_play() -> None:
        play = mes_des.play(scenario)
        while play.situation:
            play.take(play.advice("ratio"))

    def by_environment() -> None:
        env.reset(seed=1)
        while env.play.situation:
            env.step(np.int64(list(map(repr, env.offers)).index(repr(env.play.advice("ratio"))) + 1))

    ways: dict[str, Callable[[], object]] = {
        "`restore`": partial(mes_des.restore, scenario, policy="ratio"),
        "`play`": by_play,
        "`environment`, which keeps what it has worked out between episodes": by_environment,
    }
    seconds = {label: min(cpu_s(way) for _ in range(4)) for label, way in ways.items()}
    rows = [(label, f"{each:.2f}", f"{each / seconds['`restore`']:.2f}") for label, each in seconds.items()]
    return markdown_table(["Through", "Time, s", "Times `restore`"], rows)


def vary_table() -> str:
    scenario = real.built("simbench-mvlv")
    crews = [{"name": "works", "depot": scenario.network.sources[0].node, "speed_km_h": 30}]
    tables = scenario.tables
    ways = {
        "`load_scenario` of its tables": partial(mes_des.load_scenario, {"network": tables}),
        "`vary(seed=2)`": partial(scenario.vary, seed=2),
        "`vary(crews=...)`": partial(scenario.vary, crews=crews),
        "`vary(scale=...)`": partial(scenario.vary, scale={"loads": {"demand_mw": 1.1}}),
    }
    return markdown_table(["Call", "ms"], [(label, ms(cpu_s(way))) for label, way in ways.items()])


def storms_table() -> str:
    rows = []
    for name, faults, crews in STORMS:
        scenario = _after_storm(name, faults, crews)
        # The first call loads the libraries.
        mes_des.restore(override(scenario, events=scenario.keys()["events"][:1]))
        seconds = {}
        for policy in ("fifo", "ratio", "greedy", "optimal"):
            started = time.process_time()
            summary = mes_des.restore(scenario, policy=policy).summary
            seconds[policy] = time.process_time() - started
        fifo_s = seconds.pop("fifo")
        saved = 1 - summary["cost"] / summary["policies"]["greedy"]["cost"]
        times = (f"{each / fifo_s:.1f}" for each in seconds.values())
        rows.append(
            (name, faults, crews, f"{fifo_s:.2g}", *times, f"{summary['solver']['gap']:.1%}", f"{saved:.1%}")
        )
    headings = ["Network", "Faults", "Crews", "`fifo`, s", "`ratio`, times that", "`greedy`", "`optimal`"]
    return markdown_table([*headings, "Its gap", "Saved against `greedy`"], rows)
