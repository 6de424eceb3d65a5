"""What a forecast is, and what a forecaster must do."""

from dataclasses import dataclass, field
from typing import Any

from hems.home.profile import Profile
from hems.settings import Settings
from hems.timeline import DAY_S, Floats, Ints, Timeline


@dataclass(frozen=True, eq=False)
class Forecast:
    """Load and PV expected over `timeline`, from the intervals that started up to `made_at`."""

    made_at: int
    timeline: Timeline
    load_kw: Floats
    pv_kw: Floats
    net_quantiles_kw: dict[float, Floats] = field(default_factory=dict)  # of load minus PV


class Forecaster:
    """Learns from a home slot by slot. A slot is an interval, or 15 minutes of shorter ones."""

    foresight: bool = False
    """Set it to be shown the future. Every result is then labelled as looking ahead."""

    def __init__(self, settings: Settings, slot_s: int) -> None:
        self.settings = settings
        self.slot_s = slot_s
        self.slots_a_day = -(-DAY_S // slot_s)
        self._calendar: Timeline | None = None

    def wall_clock(self, timeline: Timeline) -> Ints:
        """`timeline.local`, cut from weeks worked out at once: many times quicker than each."""
        known = self._calendar
        if known is None or not known.start <= timeline.start <= timeline.end <= known.end:
            day, start = self.slots_a_day, timeline.start - DAY_S // self.slot_s * self.slot_s
            known = Timeline(start, self.slot_s, len(timeline) + 30 * day, timeline.timezone)
            self._calendar = known
        first, off_grid = divmod(timeline.start - known.start, self.slot_s)
        return timeline.local if off_grid else known.local[first : first + timeline.count]

    def slot_of_day(self, timeline: Timeline) -> Ints:
        return self.wall_clock(timeline) % DAY_S // self.slot_s

    def look_ahead(self, future: Profile) -> None:
        """Called once, with the whole run in slots, if `foresight` is set."""

    def observe(self, past: Profile) -> None:
        """Take in the newest slots. After an outage they do not join the ones before."""

    def predict(self, made_at: int, ahead: Timeline) -> Forecast | None:
        """A forecast over `ahead`, or None if there is nothing to say."""
        raise NotImplementedError

    def save(self) -> dict[str, Any]:
        """What it has learnt, as JSON values of bounded size."""
        return {}

    def restore(self, memory: dict[str, Any]) -> None:
        """Carry on from what `save` returned."""
