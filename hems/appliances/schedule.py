"""The plan and the requests behind it, as other agents are shown them."""

from pydantic import BaseModel, ConfigDict

from hems.settings.appliances import Priority


class Shown(BaseModel):
    """Unknown keys are let through, so that a newer sender can add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_enum_values=True)


class OpenRequest(Shown):
    appliance: str
    priority: Priority
    opens: int
    due: int
    energy_kwh: float
    left_kwh: float


class Schedule(Shown):
    """Mean power by appliance, in each slot from `start`."""

    start: int
    step_s: int
    count: int
    power_kw: dict[str, list[float]]
    requests: list[OpenRequest]


class Order(Shown):
    kw: float  # the mean over the interval
    must_kw: float  # the part of it that cannot wait


class Orders(Shown):
    """What a live home's appliances are to draw in one interval."""

    start: int
    step_s: int
    battery_kw: float  # what the plan counts on the battery to give
    each: dict[str, Order]
    schedule: Schedule | None
    unmet: list[str]  # a sentence for each request that fails in this interval


class Sensed(Shown):
    drawn_kw: float  # the mean over the interval, if it goes on as it is
    temperature_c: float | None = None
    ready: bool = True


class Sensing(Shown):
    """What a live home's scheduler agent sees, in the interval that holds `time`."""

    time: float
    in_control: bool
    outage: bool
    metered_kw: float  # the appliances' part of the load meter's reading
    each: dict[str, Sensed]
