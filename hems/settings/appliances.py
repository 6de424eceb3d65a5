"""The `appliances` list: loads that may be moved in time."""

from collections import Counter
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from hems.errors import suggest
from hems.settings.base import NonNegative, Section
from hems.settings.tariff_times import Clock, Days, Hours

MOST_APPLIANCES = 20

Power = Annotated[float, Field(ge=0.01, le=1000.0)]
Celsius = Annotated[float, Field(ge=-60.0, le=100.0)]
Monthly = Annotated[
    tuple[Celsius, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
]


class Priority(StrEnum):
    """Who gets the power when there is not enough for all (Cardwell, 2.4)."""

    HIGH = "HIGH"
    LOW = "LOW"
    LOW_PREEMPT = "LOW_PREEMPT"


class ApplianceDevice(Section):
    """Points of a device in `devices.others`."""

    name: str
    """The device's key in devices.others."""
    switch: str | None = None
    """A point that takes 1 for on and 0 for off."""
    setpoint: str | None = None
    """Instead of a switch: a point that takes the power to draw."""
    release: float | None = None
    """What is written to hand it back to its own control; on, or full power, if not given."""
    revert_timer: str | None = None
    """A point that takes the time after which the device hands itself back."""
    power: str | None = None
    """A point that measures what it draws. Without one it is taken to draw what it is told to."""
    temperature: str | None = None
    """A point that measures the tank or the room, and corrects the model."""
    ready: str | None = None
    """A point that is 0 while the car is unplugged or the machine is not loaded."""

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        if (self.switch is None) == (self.setpoint is None):
            raise ValueError("give either `switch` or `setpoint`: the point that hems writes")
        return self


class ApplianceSettings(Section):
    kind: str
    """car, water-heater, air-conditioner, machine or circuit."""
    name: str
    """Its name in the results: letters, digits, "-" and "_"."""
    priority: Priority = Priority.LOW
    """HIGH, LOW or LOW_PREEMPT."""
    device: ApplianceDevice | None = None
    """How it is switched on a live home."""

    @field_validator("name")
    @classmethod
    def _fits_a_heading(cls, name: str) -> str:
        plain = name.replace("-", "").replace("_", "")
        if not (plain.isascii() and plain.isalnum() and len(name) <= 40):
            raise ValueError(
                f'"{name:.60}" cannot name an appliance. Use up to 40 letters, digits, "-" and "_"'
            )
        return name

    @field_validator("priority", mode="before")
    @classmethod
    def _in_any_spelling(cls, given: Any) -> Any:
        if isinstance(given, str):
            return given.upper().replace(" ", "_").replace("-", "_")
        return given


class CarSettings(ApplianceSettings):
    kind: Literal["car"]
    priority: Priority = Priority.LOW_PREEMPT
    energy_kwh: float = Field(gt=0.0, le=10_000.0)
    """What it must have taken from the socket by the time it leaves."""
    arrives: Clock
    leaves: Clock
    """The next day, if this is not later than `arrives`."""
    days: Days = "all"
    """The days on which it arrives, as Mon-Fri."""
    power_kw: Power
    min_power_kw: NonNegative = 0.0
    """The charger gives nothing, or at least this."""

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.min_power_kw > self.power_kw:
            raise ValueError("min_power_kw is above power_kw. Lower it")
        return self


class MachineSettings(ApplianceSettings):
    kind: Literal["machine"]
    power_kw: Power
    minutes: int = Field(ge=1, le=1440)
    """How long one run lasts."""
    earliest: Clock
    finish_by: Clock
    """The next day, if this is not later than `earliest`."""
    days: Days = "all"
    """The days on which its window opens."""
    interruptible: bool = False
    """True: the run may be made in pieces, as a pool pump's can."""


class CircuitSettings(ApplianceSettings):
    kind: Literal["circuit"]
    priority: Priority = Priority.LOW_PREEMPT
    column: str | None = None
    """Its column in the meter file; the name if not given."""
    within_hours: float | None = Field(None, gt=0.0, le=24.0)
    """A run may end this much later than it really did."""
    finish_by: Clock | None = None
    """Instead: a run must be over by the next time that the clock reads this."""
    standby_kw: NonNegative = 0.1
    """A reading up to this is no run, and stays where it is."""

    @model_validator(mode="after")
    def _one_deadline(self) -> Self:
        if (self.within_hours is None) == (self.finish_by is None):
            raise ValueError("give either `within_hours` or `finish_by`: how long a run may wait")
        if self.device:
            raise ValueError("a circuit is only replayed. Remove `device`, or use another kind")
        return self


class ThermalSettings(ApplianceSettings):
    power_kw: Power
    min_c: Celsius
    max_c: Celsius
    start_c: Celsius | None = None
    """The temperature when a run begins; the middle of the band if not given."""
    cop: float = Field(1.0, ge=0.1, le=20.0)
    """The heat moved by each kWh of electricity."""
    min_run_minutes: int = Field(5, ge=0, le=60)
    """It is on or off, and never planned to be on for less than this."""

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.min_c >= self.max_c:
            raise ValueError("min_c must be below max_c. Lower one or raise the other")
        return self


class Draw(Section):
    hours: Hours
    """As "07:00-07:30". The water is drawn evenly over them."""
    litres: float = Field(gt=0.0, le=100_000.0)
    """Of water at min_c; hotter water is mixed down to that."""
    days: Days = "all"


class WaterHeaterSettings(ThermalSettings):
    kind: Literal["water-heater"]
    priority: Priority = Priority.LOW_PREEMPT
    min_c: Celsius = 50.0
    max_c: Celsius = 65.0
    litres: float = Field(ge=5.0, le=100_000.0)
    """The tank's size."""
    loss_w_per_c: float = Field(2.0, ge=0.01, le=1000.0)
    """The heat that it loses for each degree above the room."""
    room_c: Celsius = 20.0
    inlet_c: Celsius = 15.0
    draws: tuple[Draw, ...] = Field(max_length=50)
    """When hot water is used."""

    @model_validator(mode="after")
    def _heats(self) -> Self:
        if self.inlet_c >= self.min_c:
            raise ValueError("inlet_c must be below min_c. Lower it")
        return self


class AirConditionerSettings(ThermalSettings):
    kind: Literal["air-conditioner"]
    mode: Literal["cool", "heat"] = "cool"
    min_c: Celsius = 21.0
    max_c: Celsius = 25.0
    cop: float = Field(3.0, ge=0.1, le=20.0)
    kwh_per_c: float = Field(3.0, ge=0.05, le=10_000.0)
    """The heat that warms the house by a degree."""
    loss_w_per_c: float = Field(250.0, ge=1.0, le=1_000_000.0)
    """The heat that crosses the walls for each degree between inside and out."""
    gains_kw: NonNegative = 0.5
    """Heat from people, machines and the sun."""
    outdoor_low_c: Monthly
    """At 03:00: one figure, or one for each month."""
    outdoor_high_c: Monthly
    """At 15:00."""

    @field_validator("outdoor_low_c", "outdoor_high_c")
    @classmethod
    def _one_or_twelve(cls, figures: tuple[float, ...]) -> tuple[float, ...]:
        if len(figures) not in (1, 12):
            raise ValueError(f"it has {len(figures)} figures. Give one, or one for each month")
        return figures


_KINDS = ("car", "water-heater", "air-conditioner", "machine", "circuit")


def _with_a_kind(given: Any) -> Any:
    if isinstance(given, dict) and given.get("kind") not in _KINDS:
        if "kind" not in given:
            raise ValueError(f"`kind` is needed. Add one of {', '.join(_KINDS)}")
        kind = str(given["kind"])[:60]
        raise ValueError(f'there is no kind "{kind}". {suggest(kind, _KINDS)}')
    return given


def _a_list(given: Any) -> Any:
    if isinstance(given, dict | str):
        raise ValueError('it must be a list. Begin each appliance with "- kind: ..."')
    if isinstance(given, list | tuple) and len(given) > MOST_APPLIANCES:
        raise ValueError(f"it lists over {MOST_APPLIANCES} appliances. Merge or remove some")
    return () if given is None else given


def _distinct(appliances: tuple[ApplianceSettings, ...]) -> tuple[ApplianceSettings, ...]:
    uses = Counter(f'are called "{each.name}"' for each in appliances)
    for each in appliances:
        if isinstance(each, CircuitSettings):
            uses[f'read the column "{(each.column or each.name).lower()}"'] += 1
        if device := each.device:
            uses[f"write to {device.name}'s {device.switch or device.setpoint}"] += 1
    for what, count in uses.items():
        if count > 1:
            raise ValueError(f"{count} appliances {what}. Give each its own")
    return appliances


def circuit_names(appliances: tuple[ApplianceSettings, ...]) -> list[str]:
    return [each.name for each in appliances if isinstance(each, CircuitSettings)]


AnyAppliance = Annotated[
    CarSettings | WaterHeaterSettings | AirConditionerSettings | MachineSettings | CircuitSettings,
    Field(discriminator="kind"),
    BeforeValidator(_with_a_kind),
]
Appliances = Annotated[
    tuple[AnyAppliance, ...], BeforeValidator(_a_list), AfterValidator(_distinct)
]
