"""The next day's plan, with the runs that must be made in one piece put in their places."""

from collections.abc import Sequence

import numpy as np

from hems.appliances.base import Appliance, Stock
from hems.appliances.jobs import Jobs, Request
from hems.appliances.outlook import Stages
from hems.appliances.programme import CAUTION, OVER_LIMIT, Plan, Programme
from hems.home.battery import Battery
from hems.settings import Settings
from hems.timeline import HOUR_S, Floats

_MARGIN_S = HOUR_S  # under a grid limit, the time kept in hand for a load that nobody foresaw
_RISK = 0.01  # the chance, for each kW that the house may draw, that a machine's run sets the peak


class Planner:
    def __init__(
        self, settings: Settings, battery: Battery | None, appliances: Sequence[Appliance]
    ) -> None:
        """Without `battery`, the plan does not count on one."""
        self._settings = settings
        self._battery, self._appliances = battery, appliances
        self._margin_s = 0 if settings.grid.import_limit_kw is None else _MARGIN_S

    def cuts(self) -> list[int]:
        """The moments at which stages should end, for the appliances' sake."""
        changes = [moment for each in self._appliances for moment in each.changes()]
        return changes + [moment - self._margin_s for moment in changes]

    def plan(self, stages: Stages, soc_kwh: float) -> Plan | None:
        """None if the solver fails.

        A run that must be made in one piece is first planned as if it could be split. That prices
        each stage; the run is put where it costs least, and the rest is planned again around it.
        """
        stocks = [each.stock(stages.edges, self._margin_s) for each in self._appliances]
        solved = self._solve(stages, soc_kwh, stocks)
        unbroken = [
            (index, each)
            for index, each in enumerate(self._appliances)
            if isinstance(each, Jobs) and each.unbroken and stocks[index].upper.any()
        ]
        if solved is None or not unbroken:
            return solved and solved[0]
        placed_kw = np.zeros(len(stages.buy))
        for index, machine in unbroken:
            power_kw = np.zeros(len(stages.buy))
            for request in machine.requests:
                if request.left_kwh and request.opens < stages.edges[-1]:
                    power_kw += self._place(machine, request, stages, placed_kw, *solved)
            running_kw = machine.power_kw * (power_kw > 0.0)
            placed_kw += running_kw
            stages = stages._replace(spike_kw=stages.spike_kw + running_kw - power_kw)
            level = (power_kw * stages.hours).cumsum()
            stocks[index] = stocks[index]._replace(
                most_kw=power_kw, lower=level, upper=level, safe=level
            )
        solved = self._solve(stages, soc_kwh, stocks)
        return solved and solved[0]

    def _place(
        self,
        machine: Jobs,
        request: Request,
        stages: Stages,
        placed_kw: Floats,
        plan: Plan,
        prices: Floats,
    ) -> Floats:
        """Its mean power in each stage, from the best start."""
        edges, length_s = stages.edges, request.left_kwh / machine.power_kw * HOUR_S
        first = max(request.opens, edges[0])
        last = first if request.begun else max(request.due - self._margin_s - length_s, first)
        starts = np.append(first, edges[(first < edges) & (edges <= last)])[:, None]
        starts = starts[starts[:, 0] + length_s <= max(edges[-1], first + length_s)]
        hours = np.diff(edges.clip(starts, starts + length_s)) / HOUR_S
        cost = machine.power_kw * hours @ prices
        # The other appliances can make way, and the battery can help.
        high_kw = stages.net_kw + stages.doubt_kw + placed_kw + machine.power_kw
        helped_kw = high_kw + np.minimum(plan.battery_kw, 0.0)
        for cap in stages.caps:
            level_kw = cap.free_kw if cap.charge is None else plan.levels_kw[cap.charge]
            over_kw = (helped_kw - (1 - CAUTION) * stages.doubt_kw - level_kw).clip(0)
            at_risk_kw = over_kw + _RISK * high_kw.clip(0)
            cost += cap.price * ((hours > 0) * cap.applies * at_risk_kw).max(axis=1)
        if (limit_kw := self._settings.grid.import_limit_kw) is not None:
            cost += OVER_LIMIT * stages.dearest * hours @ (helped_kw - limit_kw).clip(0)
        best = int(np.argmax(cost <= cost.min() + 1e-9))
        return np.asarray(machine.power_kw * hours[best] / stages.hours)

    def _solve(
        self, stages: Stages, soc_kwh: float, stocks: Sequence[Stock]
    ) -> tuple[Plan, Floats] | None:
        programme = Programme(self._settings, stages, self._battery, soc_kwh)
        for appliance, stock in zip(self._appliances, stocks, strict=True):
            programme.add(appliance, stock)
        return programme.solve()
