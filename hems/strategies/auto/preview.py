"""What a plan will do if the home does as expected, for people to look at."""

import numpy as np

from hems.strategies.auto.chain import Mood
from hems.strategies.auto.planner import Plan
from hems.strategies.auto.values import BUY, LIMIT, METERED, PENALTY, SELL, SETTLES, Moment
from hems.strategies.base import Observation, PlanAhead
from hems.timeline import DAY_S, HOUR_S, Timeline


def preview(plan: Plan, mood: Mood, now: Observation, peak_kw: float) -> PlanAhead:
    """Up to a day, by stages. The first is the present one, taken to go on as it is now."""
    store, stages = plan.store, plan.stages
    first = (now.time - stages.start) // stages.step_s
    count = min(len(stages) - first, DAY_S // stages.step_s)
    energy = max(now.soc_kwh - store.floor_kwh, 0.0)
    floor, limit_kw, rows = now.soc_kwh - energy, peak_kw, []
    for stage in range(first, first + count):
        load, pv, hours = now.load_kw + 0.0, now.pv_kw + 0.0, stages.hours
        if stage == first:
            hours = (stages.time(stage + 1) - now.time) / HOUR_S
        else:
            load, pv = plan.model.expected(mood, stage)
            mood = plan.model.moved(mood, stage, load, pv, 1.0, 1.0)
            load += plan.planned_kw.item(stage)
        term = plan.terms[stage].tolist()
        prices = term[BUY], term[SELL], term[LIMIT], term[PENALTY]
        moment = Moment(
            stage + 1.0, hours, load - pv, pv, energy, *prices, peak_kw, 0.0, term[METERED]
        )
        power = plan.choose(mood, moment)[0]
        energy += hours * (power * store.efficiency if power > 0 else power / store.efficiency)
        peak_kw = max(peak_kw, term[METERED] * (load - pv + power))
        if term[SETTLES]:
            peak_kw = plan.caps.levels.item(0)
        rows.append((load, pv, power, floor + energy))
    load_kw, pv_kw, battery_kw, soc_kwh = np.array(rows).T
    timeline = Timeline(stages.time(first), stages.step_s, count, stages.timezone)
    limit = None if plan.caps.main is None else limit_kw
    return PlanAhead(timeline, load_kw, pv_kw, battery_kw, soc_kwh, limit)
