"""The cheapest way to run a battery through a known future."""

from dataclasses import dataclass
from itertools import repeat
from math import inf
from time import monotonic

import numpy as np

from hems.home.battery import Battery
from hems.home.dispatch import Decision
from hems.home.profile import Profile
from hems.settings import Settings
from hems.strategies.optimum.demand_cost import demand_costs
from hems.strategies.optimum.energy_cost import energy_costs, waste_pays
from hems.strategies.optimum.physics import add_physics, fullest
from hems.strategies.optimum.program import Program, Sum
from hems.strategies.optimum.replay import Course, decisions, replay
from hems.strategies.optimum.search import search
from hems.strategies.optimum.tiers import ProRata, Tangent, by_digits
from hems.tariff import Rates, Tariff
from hems.tariff.bill import bill
from hems.tariff.periodic import fixed_lines, minimum, years
from hems.timeline import Floats, Ints

_REPORTED_GAP = 1e-4
_TANGENTS = 2


@dataclass(frozen=True, eq=False)
class Plan:
    battery_kw: Floats
    curtailed_kw: Floats
    grid_kw: Floats
    soc_kwh: Floats  # at each interval's end
    cost: float  # the bill for grid_kw, plus battery wear
    lower_bound: float  # the solver's proof that no plan costs less
    notes: tuple[str, ...]


def optimise(
    settings: Settings, tariff: Tariff, profile: Profile, time_limit_s: float = inf
) -> Plan:
    """The plan with the least bill plus wear, or the best found when time runs out."""
    deadline = monotonic() + time_limit_s
    battery = Battery(settings.battery, profile.timeline.hours)
    rates = tariff.rates(profile.timeline)
    full = fullest(profile, battery, settings.grid)
    judge = _Judge(settings, tariff, profile, battery, rates, full)

    wasteful = waste_pays(tariff, rates)

    def solve(pro_rata: ProRata) -> tuple[float, Floats | None]:
        program, block = Program(), rates.period
        flows = add_physics(program, profile, battery, settings.grid, full, wasteful, block)
        _add_bill(program, tariff, rates, flows.grid, block, pro_rata)
        program.objective.append(Sum.of(flows.discharge, judge.wear_per_kw))
        if judge.end_kwh is not None:
            left_over = Sum.of(flows.soc[-1]) - judge.end_kwh
            program.require(left_over, 0.0)
            program.objective.append(left_over * judge.miss_price)

        def follow_solution(x: Floats) -> float:
            power = x[flows.charge] - x[flows.discharge]
            orders = decisions(power, x[flows.spill], x[flows.grid])
            return judge.consider(replay(orders, profile, battery, settings.grid))

        approximate = isinstance(pro_rata, Tangent) and not pro_rata.exact
        until = (monotonic() + deadline) / 2 if approximate else deadline
        return search(program, follow_solution, until)

    tangent = Tangent()
    bound, x = solve(tangent)
    if not tangent.exact:
        # Tangents find a good plan quickly. Only the digits can prove it, or find a better one.
        for _ in range(_TANGENTS):
            if x is not None:
                _, x = solve(tangent := tangent.around(x))
        bound, _ = solve(by_digits)
    if bound == -inf:
        for rule in (Decision(), Decision(grid_min_kw=0.0, grid_max_kw=0.0)):
            judge.consider(replay(repeat(rule), profile, battery, settings.grid))
    return judge.plan(bound, timed_out=monotonic() >= deadline)


def _add_bill(
    program: Program, tariff: Tariff, rates: Rates, grid: Ints, block: Ints, pro_rata: ProRata
) -> None:
    charges = zip(
        energy_costs(program, tariff, rates, grid, block, pro_rata),
        *(demand_costs(program, each, grid, block) for each in rates.demand),
        strict=True,
    )
    totals = []
    for period, parts in zip(rates.periods, charges, strict=True):
        total = Sum.total(parts) + sum(line.amount for line in fixed_lines(tariff, period))
        least = minimum(tariff, [period], yearly=False)
        totals.append(_at_least(program, total, least, block[period.rows.start]))
    for year in years(tariff.settings, rates.periods):
        periods = rates.periods[year]
        least = minimum(tariff, periods, yearly=True)
        if least is not None:
            homes = (block[period.rows.start] for period in periods)
            totals[year] = map(program.named, totals[year], homes)
        last = block[periods[-1].rows.start]
        program.objective.append(_at_least(program, Sum.total(totals[year]), least, last))


def _at_least(program: Program, total: Sum, least: float | None, block: int) -> Sum:
    if least is None:
        return total
    paid = Sum.of(program.columns(least, max(least, program.extent(total)[1]), block))
    program.require(paid - total, 0.0)
    return paid


class _Judge:
    """Bills what really comes of each plan, and keeps the best."""

    def __init__(
        self,
        settings: Settings,
        tariff: Tariff,
        profile: Profile,
        battery: Battery,
        rates: Rates,
        full: Course,
    ) -> None:
        self._settings, self._tariff, self._timeline = settings, tariff, profile.timeline
        self.wear_per_kw = settings.battery.wear_cost_per_kwh * battery.hours
        self.end_kwh: float | None = None
        self.miss_price = 0.0  # for each kWh off the end charge: more than a kWh could earn
        if settings.battery.soc_end is not None:
            emptiest = replay(repeat(Decision(-battery.power_kw)), profile, battery, settings.grid)
            wanted = settings.battery.soc_end * battery.capacity_kwh
            self.end_kwh = min(max(wanted, emptiest.soc_kwh[-1]), full.soc_kwh[-1])
            dearest = np.abs(rates.piece_prices).max() + settings.battery.wear_cost_per_kwh
            self.miss_price = 100.0 * (dearest + 0.01)
        self._score = self._cost = inf
        self._best = full
        self.consider(full)

    def consider(self, course: Course) -> float:
        """The best score so far."""
        wear = self.wear_per_kw * np.maximum(-course.battery_kw, 0.0).sum()
        cost = bill(self._tariff, self._timeline, course.grid_kw).total + float(wear)
        miss = 0.0 if self.end_kwh is None else abs(course.soc_kwh[-1] - self.end_kwh)
        if (score := cost + float(miss * self.miss_price)) < self._score:
            self._score, self._cost, self._best = score, cost, course
        return self._score

    def plan(self, bound: float, timed_out: bool) -> Plan:
        notes, battery, gap = [], self._settings.battery, self._score - bound
        hint = " Raise perfect.time_limit_s." if timed_out else ""
        if bound == -inf:
            cause = "ran out of time" if timed_out else "failed"
            notes.append(f"The solver {cause}, so this is the best plan found, and no bound.{hint}")
        elif gap > _REPORTED_GAP * max(abs(self._cost), 1.0):
            notes.append(
                f"This is the best plan found, not a proven optimum: the best may cost up to "
                f"{gap:,.4f} {self._tariff.currency} less.{hint}"
            )
        if battery.soc_end is not None:
            wanted, reached = battery.soc_end * battery.capacity_kwh, self._best.soc_kwh[-1]
            if abs(reached - wanted) > 1e-4:
                notes.append(
                    f"The battery ends at {reached:.2f} kWh, the nearest it came to "
                    f"battery.soc_end ({wanted:.2f} kWh)."
                )
        if not battery.soc_min <= battery.start_fraction <= battery.soc_max:
            notes.append("The battery starts outside its limits, so this is no strict bound.")
        if battery.ageing:
            notes.append("The plan is for a battery that does not age, so it is no strict bound.")
        return Plan(*self._best, self._cost, self._cost - gap, tuple(notes))
