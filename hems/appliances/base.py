"""What the scheduler needs to know of any appliance."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from hems.settings.appliances import ApplianceSettings
from hems.timeline import HOUR_S, Floats, Ints

SMALL_KWH = 1e-7


class Need(NamedTuple):
    """Mean powers for the present interval."""

    must_kw: float  # with less, a deadline or the band can no longer be kept
    most_kw: float
    least_kw: float  # it draws nothing, or at least this
    unmoved_kw: float  # what it would draw if left to itself


class Stock(NamedTuple):
    """An appliance over a plan's stages, as a level in kWh that must stay between two bounds.

    After each stage, level = keep * level + gain * power - drain.
    """

    level: float
    keep: Floats | float
    gain: Floats
    drain: Floats | float
    most_kw: Floats
    lower: Floats
    upper: Floats
    safe: Floats  # between them: the level that leaves some time in hand


class Appliance:
    """For each interval in order: `enter`, then `need`, then `run`."""

    lossy = False  # whether energy taken early is partly wasted
    unbroken = False  # whether a run must be made in one piece

    def __init__(self, settings: ApplianceSettings, timezone: str, step_s: int) -> None:
        self.name, self.priority = settings.name, settings.priority
        self.timezone, self.step_s, self.hours = timezone, step_s, step_s / HOUR_S
        self.time = 0
        self.last_kw = 0.0  # what `run` was last told

    def enter(self, time: int, asked_kw: float) -> bool:
        """Begin an interval. True if something has happened that no earlier plan knew of."""
        raise NotImplementedError

    def need(self) -> Need:
        raise NotImplementedError

    def run(self, power_kw: float) -> dict[str, float]:
        """End the interval at this mean power. Returns its cells of the ledger."""
        raise NotImplementedError

    def correct(self, more_kwh: float, temperature_c: float | None, ready: bool) -> None:
        """Take in what was sensed; `more_kwh` was drawn beyond what `run` was last told."""
        raise NotImplementedError

    @property
    def put_off_kwh(self) -> float:
        """How far it is behind the same appliance left to itself."""
        raise NotImplementedError

    def changes(self) -> Iterable[int]:
        """The moments at which a plan's stages should be cut."""
        raise NotImplementedError

    def stock(self, edges: Ints, margin_s: int) -> Stock:
        """For the stages between `edges`, with `margin_s` as the time to keep in hand."""
        raise NotImplementedError

    def save(self) -> dict[str, Any]:
        raise NotImplementedError

    def restore(self, saved: dict[str, Any]) -> None:
        raise NotImplementedError
