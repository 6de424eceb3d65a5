"""What a strategy is given, and what it must do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from hems.forecast.base import Forecast
from hems.home.battery import Battery
from hems.home.dispatch import Decision
from hems.home.profile import Profile
from hems.settings import Settings
from hems.tariff import Tariff
from hems.timeline import Floats, Timeline


@dataclass(frozen=True)
class Setup:
    """What does not change while a home runs. It does not tell when the run ends."""

    settings: Settings
    tariff: Tariff
    battery: Battery
    step_s: int

    def timeline(self, start: int, count: int) -> Timeline:
        return Timeline(start, self.step_s, count, self.settings.timezone)


@dataclass(frozen=True, eq=False)
class PlannedLoad:
    """What the scheduled appliances will draw. Outside `timeline` they draw nothing."""

    timeline: Timeline
    kw: Floats


@dataclass(frozen=True, eq=False)
class PlanAhead:
    """What a strategy expects, for people to look at. Powers are means over each interval."""

    timeline: Timeline
    load_kw: Floats
    pv_kw: Floats
    battery_kw: Floats
    soc_kwh: Floats  # at each interval's end
    peak_limit_kw: float | None  # the grid power that it means to stay under


@dataclass(slots=True)
class Observation:
    """The present interval. One object is reused for all of them: copy what you keep."""

    time: int = 0  # the interval's start, in seconds since 1970 UTC
    day: int = 0  # the local date, in days since 1970
    minute: int = 0  # past local midnight
    load_kw: float = 0.0
    pv_kw: float = 0.0
    soc_kwh: float = 0.0  # at the interval's start
    buy_price: float = 0.0
    sell_price: float = 0.0
    last_grid_kw: float = 0.0  # what the interval before this one came to
    forecast: Forecast | None = None  # the newest, for a strategy that sets `uses_forecast`
    flexible_kw: float = 0.0  # the part of `load_kw` that scheduled appliances draw
    planned: PlannedLoad | None = None  # replaced, never changed, when the appliances are replanned


class Strategy:
    """Decides, interval by interval and in order, what the battery does."""

    foresight: bool = False
    """Set it to be shown the future. Every result is then labelled as looking ahead."""
    uses_forecast: bool = False
    uses_battery: bool = True
    notes: Sequence[str] = ()
    """Sentences for the summary."""
    memory_version: ClassVar[int] = 1
    """Raise it when the shape of what `save` returns changes."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def learn(self, history: Profile) -> None:
        """Called once before the first decision, with the earlier rows, if data.history is set."""

    def look_ahead(self, future: Profile) -> None:
        """Called once before the first decision, with the whole run, if `foresight` is set."""

    def decide(self, now: Observation) -> Decision:
        """What the battery should do until the next decision."""
        raise NotImplementedError

    def plan(self, now: Observation) -> PlanAhead | None:
        """The plan from `now` on, if any. Call it after `decide(now)`; it changes nothing."""
        return None

    def peak_limit_kw(self) -> float | None:
        """The grid power that the last decision treated as paid for, under a demand charge."""
        return None

    def save(self) -> dict[str, Any]:
        """What it has learnt, as JSON values."""
        return {}

    def restore(self, memory: dict[str, Any], version: int) -> None:
        """Carry on from what `save` returned under `memory_version` = `version`."""
