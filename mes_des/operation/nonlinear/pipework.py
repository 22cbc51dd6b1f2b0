"""What the gas and heat models share in their use of pandapipes."""

import warnings
from typing import Any

from mes_des.operation.nonlinear.snapshot import Diverged, library


def new_net(kind: str, **properties: float) -> Any:
    """An empty network of a "gas" or a "liquid" whose properties are constant."""
    pandapipes = library("pandapipes")
    return pandapipes.create_empty_network(fluid=pandapipes.create_constant_fluid(kind, kind, **properties))


def run(net: Any, failure: str, **options: Any) -> None:
    """Solve a network in place. If it does not converge, raise `Diverged` with the message `failure`."""
    pandapipes = library("pandapipes")
    limits = {
        "max_iter_hyd": 200,
        "max_iter_therm": 200,
        "tol_p": 1e-9,
        "tol_m": 1e-7,
        "tol_T": 1e-6,
        "tol_res": 1e-4,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapipes.pipeflow(net, use_numba=False, friction_model="nikuradse", **limits | options)
    except pandapipes.PipeflowNotConverged:
        raise Diverged(failure) from None
