"""From an appliance's settings to its model."""

from collections.abc import Callable
from typing import Any

from hems.appliances.base import Appliance
from hems.appliances.job_kinds import Car, Circuit, Daily, Machine
from hems.appliances.schedule import OpenRequest
from hems.appliances.thermal import AirConditioner, WaterHeater
from hems.settings import Settings
from hems.settings.appliances import ApplianceSettings, CarSettings, MachineSettings
from hems.timeline import DAY_S, Timeline

_MODELS: dict[str, Callable[[Any, str, int], Appliance]] = {
    "car": Car,
    "machine": Machine,
    "circuit": Circuit,
    "water-heater": WaterHeater,
    "air-conditioner": AirConditioner,
}


def create(settings: ApplianceSettings, timezone: str, step_s: int) -> Appliance:
    return _MODELS[settings.kind](settings, timezone, step_s)


def opening(settings: Settings, span: Timeline, first: bool) -> list[OpenRequest]:
    """The cars' and machines' requests that open during a span, or are open at a run's `first`."""
    found = []
    for each in settings.appliances:
        if isinstance(each, CarSettings | MachineSettings):
            model = create(each, span.timezone, span.step_s)
            assert isinstance(model, Daily)
            for moment in (*range(span.start, span.end, DAY_S), span.end):
                model.enter(moment, 0.0)
            found += [one for one in model.shown(span.end) if first or one.opens >= span.start]
    return found
