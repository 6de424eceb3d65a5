"""One model in HiGHS."""

from math import inf
from time import monotonic
from typing import NamedTuple

import highspy
import numpy as np

from hems.strategies.optimum.program import Model
from hems.timeline import Floats


class Solution(NamedTuple):
    x: Floats | None
    cost: float  # of x
    bound: float  # no solution costs less
    duals: Floats | None = None  # of the rows of an LP


class Solver:
    """Keeps its basis, so that solving again after a small change is quick."""

    def __init__(self, model: Model, relaxed: bool) -> None:
        self._model = model
        self._relaxed = relaxed or not len(model.binaries)
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        whole = np.zeros(len(model.cost), dtype=np.int32)
        whole[model.binaries] = not relaxed
        starts = model.rows.searchsorted(np.arange(len(model.row_lower)))
        highs.passModel(
            *(len(model.cost), len(model.row_lower), len(model.values)),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), model.offset),
            *(model.cost, model.lower, model.upper, model.row_lower, model.row_upper),
            *(starts.astype(np.int32), model.columns.astype(np.int32), model.values, whole),
        )

    def fix_binaries(self, x: Floats) -> None:
        binaries = self._model.binaries
        values = x[binaries].round()
        self._highs.changeColsBounds(len(binaries), binaries.astype(np.int32), values, values)

    def solve(self, deadline: float, gap: float = 0.0, start: Floats | None = None) -> Solution:
        highs = self._highs
        if (left_s := deadline - monotonic()) <= 0.0:
            return Solution(None, inf, -inf)
        highs.setOptionValue("time_limit", highs.getRunTime() + left_s)
        if not self._relaxed:
            highs.setOptionValue("mip_rel_gap", 0.0)
            highs.setOptionValue("mip_abs_gap", gap)
            if start is not None:
                highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        cost = info.objective_function_value
        if self._relaxed:
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return Solution(None, inf, -inf)
            return Solution(np.array(solution.col_value), cost, cost, np.array(solution.row_dual))
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solution(None, inf, -inf)
        return Solution(np.array(solution.col_value), cost, info.mip_dual_bound)
