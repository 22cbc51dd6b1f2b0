"""Solves a whole Pyomo model once with HiGHS, integers and all."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.errors import SolveError
from mes_des.model.libraries import highspy
from mes_des.operation.solver.program import Program, as_lp, checked


class Solution(NamedTuple):
    """What a solve came to: whether a point was `found`, and a lower `bound` on the cost.

    `bound` is infinite if the model is infeasible. If `found`, the variables hold the best point.
    """

    found: bool
    bound: float


def minimise(
    model: Any, *, gap: float = 0.0, nodes: int = 1, start: Iterable[tuple[Any, float]] = ()
) -> Solution:
    """Solve a model to within a relative `gap`, from the values in `start`, and leave the best point in its variables.

    The effort is limited by nodes and never by time, so that a slower machine gives the same answer.
    """
    program = Program(model)
    lp = as_lp(program.matrix, program.bounds, program.row_bounds)
    integer = [variable.is_integer() for variable in program.variables]
    lp.col_cost_ = program.cost
    lp.offset_ = program.offset
    if any(integer):
        kinds = highspy.HighsVarType
        lp.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in integer]
    column = {id(variable): number for number, variable in enumerate(program.variables)}
    given = [(column[id(variable)], value) for variable, value in start]
    # With one thread HiGHS refuses to run if other code has started its shared pool with more.
    for threads in (1, 0):
        highs = highspy.Highs()
        options = {
            "output_flag": False,
            "threads": threads,
            "mip_rel_gap": gap,
            "mip_abs_gap": 0.0,
            "mip_max_nodes": nodes,
        }
        for option, value in options.items():
            checked(highs.setOptionValue(option, value), f"set {option}")
        checked(highs.passModel(lp), "load the model")
        if given:
            columns, values = zip(*given, strict=True)
            status = highs.setSolution(len(given), np.array(columns, np.int32), np.array(values, float))
            checked(status, "take the start")
        if highs.run() != highspy.HighsStatus.kError:
            return _solution(highs, program, any(integer))
    raise SolveError("HiGHS failed on the restoration model.")


def _solution(highs: Any, program: Program, integer: bool) -> Solution:
    status = highs.getModelStatus()
    info = highs.getInfo()
    statuses = highspy.HighsModelStatus
    if status == statuses.kInfeasible:
        return Solution(False, np.inf)
    if status not in (statuses.kOptimal, statuses.kSolutionLimit, statuses.kIterationLimit):
        raise SolveError(f"HiGHS stopped on the restoration model: {highs.modelStatusToString(status)}.")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if found:
        for variable, value in zip(program.variables, highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    return Solution(found, info.mip_dual_bound if integer else info.objective_function_value)
