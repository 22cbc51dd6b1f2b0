"""Prints a peer's version and its CPU seconds per simulated year. It runs in the peer's own environment."""

import sys
import tempfile
import time
from importlib.metadata import version


def relsad() -> float:
    """Its own RBTS Bus 2 example."""
    from relsad.examples.RBTS2.load_and_prod import set_network_load_and_prod
    from relsad.examples.RBTS2.network import initialize_network
    from relsad.simulation import Simulation
    from relsad.Time import Time, TimeStamp, TimeUnit

    years = 5
    simulation = Simulation(set_network_load_and_prod(initialize_network()), random_seed=1)
    span = {
        "start_time": TimeStamp(year=0),
        "stop_time": TimeStamp(year=1),
        "time_step": Time(1, TimeUnit.HOUR),
    }
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        simulation.run_monte_carlo(
            years, time_unit=TimeUnit.HOUR, save_dir=folder, save_flag=False, debug=True, **span
        )
        return (time.process_time() - started) / years


def gen_adequacy() -> float:
    """Hourly capacity against load on RTS-79, which gives the energy not served and no more."""
    import numpy as np
    from gen_adequacy import ieee_rts

    years = 2000
    system = ieee_rts()
    draws = np.random.default_rng(1)
    system.generation_trace(rng=draws)
    started = time.process_time()
    for _ in range(years):
        np.maximum(system.load_profile - system.generation_trace(rng=draws), 0).sum()
    return (time.process_time() - started) / years


if __name__ == "__main__":
    seconds = {"relsad": relsad, "gen_adequacy": gen_adequacy}[sys.argv[1]]()
    print(version(sys.argv[1]), seconds)
