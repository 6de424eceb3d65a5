"""From an appliance's settings to its model."""

from collections.abc import Callable
from typing import Any

from hems.appliances.base import Appliance
from hems.appliances.jobs import Car, Circuit, Machine
from hems.appliances.thermal import AirConditioner, WaterHeater
from hems.settings.appliances import ApplianceSettings

_MODELS: dict[str, Callable[[Any, str, int], Appliance]] = {
    "car": Car,
    "machine": Machine,
    "circuit": Circuit,
    "water-heater": WaterHeater,
    "air-conditioner": AirConditioner,
}


def create(settings: ApplianceSettings, timezone: str, step_s: int) -> Appliance:
    return _MODELS[settings.kind](settings, timezone, step_s)
