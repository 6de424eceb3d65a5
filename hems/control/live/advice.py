"""What a live home asks its planner once an interval, and what it is told."""

import logging
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

from hems.control.live.store import Settled
from hems.home.dispatch import Decision
from hems.settings import Settings
from hems.strategies.base import Observation, Strategy
from hems.tariff import PriceSeries

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Question:
    settings: Settings
    series: list[PriceSeries]  # the tariff's
    start: int
    load_kw: float
    pv_kw: float
    soc: float  # as measured
    buy_price: float
    sell_price: float
    recent: list[Settled] = field(default_factory=list)  # the journal may not have these yet
    inputs: dict[str, Any] = field(default_factory=dict)  # the newest from each further agent


@dataclass(frozen=True)
class Answer:
    start: int
    decision: Decision
    health: float = 1.0  # the share of the battery's capacity that is left
    plan: dict[str, Any] | None = None
    orders: dict[str, Any] = field(default_factory=dict)  # for the further agents
    extra: dict[str, float] = field(default_factory=dict)  # for the interval's row of the ledger


def plan_message(strategy: Strategy, now: Observation) -> dict[str, Any] | None:
    """Call it after the strategy has decided on `now`."""
    try:
        plan = strategy.plan(now)
    except Exception as error:  # it is only for people to look at
        _log.warning("The strategy could not show its plan: %r", error)
        return None
    if plan is None:
        return None
    timeline, limit_kw = plan.timeline, plan.peak_limit_kw
    columns = {
        name: [value if isfinite(value) else None for value in getattr(plan, name).tolist()]
        for name in ("load_kw", "pv_kw", "battery_kw", "soc_kwh")
    }
    return {
        "made_at": now.time,
        "start": int(timeline.start),
        "step_s": timeline.step_s,
        "count": int(timeline.count),
        "peak_limit_kw": float(limit_kw) if limit_kw is not None and isfinite(limit_kw) else None,
        **columns,
    }
