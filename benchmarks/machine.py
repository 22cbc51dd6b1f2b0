"""What the figures were measured on, and how they are timed."""

import os
import platform
import time
from collections.abc import Callable
from importlib.metadata import version


def described() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "simpy", "highspy"))
    hardware = f"{os.cpu_count()} {platform.machine()} cores under {platform.system()}"
    return f"Measured on {hardware}, with Python {platform.python_version()}, {libraries}."


def cpu_s(run: Callable[[], object]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


def ms(seconds: float) -> str:
    return f"{1000 * seconds:,.0f}" if seconds >= 0.1 else f"{1000 * seconds:.3g}"
