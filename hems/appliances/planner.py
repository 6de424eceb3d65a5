"""One linear programme for the appliances and the battery, over the next day."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from hems.appliances.base import Appliance, Stock
from hems.appliances.jobs import Jobs, Request
from hems.appliances.outlook import Stages
from hems.home.battery import Battery
from hems.settings import Settings
from hems.settings.appliances import Priority
from hems.strategies.optimum.highs import Solver
from hems.strategies.optimum.program import Program, Sum
from hems.timeline import HOUR_S, Floats, Ints

# What a kWh costs, in dearest prices, when it is missing from a request or passes the grid's limit.
_MISSING = {Priority.HIGH: 400.0, Priority.LOW: 200.0, Priority.LOW_PREEMPT: 100.0}
_OVER_LIMIT = 1000.0
_HASTE = 2e-4  # a kWh's cost for each hour of waiting, in mean prices: of equal plans, the earliest
_MARGIN_S = HOUR_S  # under a grid limit, the time kept in hand for a load that nobody foresaw
_CAUTION = 0.3  # peaks are planned for this share of the forecast's doubt; a limit for all of it
_RISK = 0.01  # the chance, for each kW that the house may draw, that a machine's run sets the peak
_CUSHION_HOURS = 0.5  # of full power: what a tank or a house holds, to sit out a spike in the load
_CUSHION_RATE = 0.01  # what a kWh of that is worth an hour, in prices of a kW of peak
_ANY_KW = 1e7


@dataclass(frozen=True, eq=False)
class Plan:
    """A value for each stage."""

    edges: list[int]
    power_kw: list[list[float]]  # for each appliance
    battery_kw: list[float]
    grid_kw: list[float]
    levels_kw: dict[int, float]  # the peak that it allows, by demand charge
    raises_peak: bool
    at_limit: list[bool]  # whether the grid's limit holds it back
    kept_kwh: list[float]  # what the battery must hold at the end, above its reserve, for that

    def buys_after(self, appliance: int, stage: int) -> bool:
        later = zip(self.power_kw[appliance][stage + 1 :], self.grid_kw[stage + 1 :], strict=True)
        return any(kw > 0.0 and grid_kw > 1e-6 for kw, grid_kw in later)


class Planner:
    def __init__(
        self, settings: Settings, battery: Battery | None, appliances: Sequence[Appliance]
    ) -> None:
        """Without `battery`, the plan does not count on one."""
        self._grid, self._wear = settings.grid, settings.battery.wear_cost_per_kwh
        self._battery, self._appliances = battery, appliances
        self._margin_s = 0 if settings.grid.import_limit_kw is None else _MARGIN_S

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
            stocks[index] = stocks[index]._replace(most_kw=power_kw, lower=level, upper=level)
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
        starts = np.append(first, edges[(first < edges) & (edges <= last)][:, None])[:, None]
        starts = starts[starts[:, 0] + length_s <= max(edges[-1], first + length_s)]
        hours = np.diff(edges.clip(starts, starts + length_s)) / HOUR_S
        cost = machine.power_kw * hours @ prices
        # The other appliances can make way, and the battery can help.
        high_kw = stages.net_kw + stages.doubt_kw + placed_kw + machine.power_kw
        helped_kw = high_kw + np.minimum(plan.battery_kw, 0.0)
        for cap in stages.caps:
            level_kw = cap.free_kw if cap.charge is None else plan.levels_kw[cap.charge]
            over_kw = (helped_kw - (1 - _CAUTION) * stages.doubt_kw - level_kw).clip(0)
            at_risk_kw = over_kw + _RISK * high_kw.clip(0)
            cost += cap.price * ((hours > 0) * cap.applies * at_risk_kw).max(axis=1)
        if (limit_kw := self._grid.import_limit_kw) is not None:
            cost += _OVER_LIMIT * _dearest(stages) * hours @ (helped_kw - limit_kw).clip(0)
        best = int(np.argmax(cost <= cost.min() + 1e-9))
        return np.asarray(machine.power_kw * hours[best] / stages.hours)

    def _solve(
        self, stages: Stages, soc_kwh: float, stocks: Sequence[Stock]
    ) -> tuple[Plan, Floats] | None:
        """The plan, and what one more kWh of load would cost in each stage."""
        program, hours, net_kw = Program(), stages.hours, stages.net_kw
        battery, limit_kw = self._battery, self._grid.import_limit_kw
        none, dearest = np.zeros(len(hours)), _dearest(stages)
        waited = (stages.edges[:-1] - stages.edges[0]) / HOUR_S
        haste = _HASTE * (float(np.abs(stages.buy).mean()) + 1e-3) * waited * hours

        most_out = (-net_kw).clip(0) + (battery.power_kw if battery and battery.export else 0.0)
        if self._grid.export_limit_kw is not None:
            most_out = np.minimum(most_out, self._grid.export_limit_kw)
        bought, sold = program.columns(none, _ANY_KW, 0), program.columns(none, most_out, 0)
        spilled = program.columns(none, np.maximum(stages.pv_kw, -net_kw), 0)
        balance = program.rows(net_kw, net_kw, (bought, 1.0), (sold, -1.0), (spilled, -1.0))
        program.objective += [
            Sum.of(bought, stages.buy * hours),
            Sum.of(sold, -np.minimum(stages.sell, stages.buy) * hours),
        ]

        at_stake = sum(cap.price for cap in stages.caps if cap.applies.any())
        if limit_kw is not None:
            at_stake += 10 * float(np.abs(stages.buy).max())
        powers = []
        for appliance, stock in zip(self._appliances, stocks, strict=True):
            power = program.columns(none, stock.most_kw, 0)
            missing = program.columns(none, _ANY_KW, 0)
            level = program.columns(stock.lower, stock.upper, 0)
            _link(
                program,
                level,
                stock.level,
                stock.keep,
                stock.drain,
                (power, stock.gain),
                (missing, 1.0),
            )
            program.enter(balance, power, -1.0)
            program.objective += [
                Sum.of(power, haste),
                Sum.of(missing, _MISSING[appliance.priority] * dearest * (2 - waited / 50)),
            ]
            if appliance.lossy and at_stake:
                size_kwh = np.minimum(_CUSHION_HOURS * stock.most_kw, stock.upper - stock.lower)
                cushion = program.columns(0.0, size_kwh, 0)
                program.rows(stock.lower, inf, (level, 1.0), (cushion, -1.0))
                program.objective.append(Sum.of(cushion, -_CUSHION_RATE * at_stake * hours))
            if appliance.lossy:  # what is left in it at the end need not be bought later
                program.objective.append(Sum.of(level[-1], -0.9 * max(stages.buy.min(), 0.0)))
            powers.append(power)
        flows = self._add_battery(program, stages, soc_kwh, balance, haste)

        levels, margin_kw = [], _CAUTION * stages.doubt_kw + stages.spike_kw
        for cap in stages.caps:
            levels.append(level := program.columns(cap.free_kw, _ANY_KW, 0))
            program.objective.append(Sum.of(level, cap.price + 1e-9))
            at = np.flatnonzero(cap.applies)
            program.rows(-inf, -margin_kw[at], (bought[at], 1), (sold[at], -1), (level, -1))
        top_kw = (inf if limit_kw is None else limit_kw) - stages.doubt_kw - stages.spike_kw
        if limit_kw is not None:
            over = program.columns(none, _ANY_KW, 0)
            program.rows(-inf, top_kw, (bought, 1), (sold, -1), (over, -1))
            program.objective.append(Sum.of(over, _OVER_LIMIT * dearest * hours))

        x, _, _, duals = Solver(program.model(), relaxed=True).solve(inf)
        if x is None or duals is None:
            return None
        present = [
            (cap, x.item(level[0]))
            for cap, level in zip(stages.caps, levels, strict=True)
            if cap.charge is not None
        ]
        at_limit, kept_kwh = x[bought] - x[sold] > top_kw - 1e-6, none
        if battery and flows:
            spent_kwh = x[flows[1]] * at_limit * hours / battery.efficiency
            kept_kwh = np.minimum(spent_kwh.sum() - spent_kwh.cumsum(), x[flows[2]])
        plan = Plan(
            stages.edges.tolist(),
            [np.where(x[power] > 1e-6, x[power], 0.0).tolist() for power in powers],
            (x[flows[0]] - x[flows[1]] if flows else none).tolist(),
            (x[bought] - x[sold]).tolist(),
            {cap.charge or 0: level_kw for cap, level_kw in present},
            any(level_kw > cap.free_kw + 1e-6 for cap, level_kw in present),
            at_limit.tolist(),
            np.where(kept_kwh > 1e-6, kept_kwh, 0.0).tolist(),
        )
        return plan, duals[balance] / hours + haste / hours

    def _add_battery(
        self, program: Program, stages: Stages, soc_kwh: float, balance: Ints, haste: Floats
    ) -> tuple[Ints, Ints, Ints] | None:
        battery, hours = self._battery, stages.hours
        if battery is None or not battery.power_kw or battery.max_kwh <= battery.backup_kwh:
            return None
        none, room_kwh = np.zeros(len(hours)), battery.max_kwh - battery.backup_kwh
        most_in = _ANY_KW if battery.grid_charging else (-stages.net_kw).clip(0)
        charge = program.columns(none, np.minimum(most_in, battery.power_kw), 0)
        discharge = program.columns(none, battery.power_kw, 0)
        held = program.columns(none, room_kwh, 0)
        _link(
            program,
            held,
            min(max(soc_kwh - battery.backup_kwh, 0.0), room_kwh),
            battery.retention ** (hours / battery.hours),
            0.0,
            (charge, battery.efficiency * hours),
            (discharge, -hours / battery.efficiency),
        )
        program.enter(balance, charge, -1.0)
        program.enter(balance, discharge, 1.0)
        worth = max(stages.buy.min(), 0.0) / (battery.efficiency if stages.caps else 1.0)
        program.objective += [
            Sum.of(discharge, (self._wear + 1e-6) * hours),
            Sum.of(held[-1], -1.001 * worth),
        ]
        return charge, discharge, held


def _link(
    program: Program,
    level: Ints,
    start: float,
    keep: Floats | float,
    drain: Floats | float,
    *inflows: tuple[Ints, Floats | float],
) -> None:
    """Each level = keep * the one before + the inflows - drain."""
    keep = np.broadcast_to(keep, len(level))
    given = np.zeros(len(level)) + drain
    given[0] -= keep[0] * start
    rows = program.rows(given, given, (level, -1.0), *inflows)
    program.enter(rows[1:], level[:-1], keep[1:])


def _dearest(stages: Stages) -> float:
    """More than any kWh of the plan can cost."""
    peaks = sum(cap.price for cap in stages.caps) / float(stages.hours.min())
    return float(np.abs(stages.buy).max()) + peaks / 10 + 0.01
