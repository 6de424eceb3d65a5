"""The `devices` section: what the agents of a live home read and command."""

import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hems.settings.base import Positive, Section

Port = Annotated[int, Field(ge=1, le=65535)]

ROLES = ("load", "pv", "battery")
PLATFORM_DRIVERS = ("modbus", "bacnet", "platform")

_STAND_INS = ("replay", "simulated")
_NEEDS = {
    "modbus": ("host",),
    "sunspec": ("host",),
    "bacnet": ("host", "device_id", "local_address"),
    "platform": ("path",),
}


class DeviceSettings(Section):
    driver: str
    """sunspec, modbus, bacnet, platform, mqtt, replay, simulated, or a plug-in's name."""
    device: str | None = None
    """The name of a device file that comes with hems."""
    device_file: Path | None = None
    """A device file of your own: its points, units, scale and sign."""
    host: str | None = None
    port: Port | None = None
    """502 for Modbus and SunSpec, and 47808 for BACnet, if not given."""
    unit_id: int = Field(1, ge=0, le=255)
    """The Modbus unit."""
    model: int | None = None
    """The SunSpec model to read power from, if the unit has several."""
    device_id: int | None = Field(None, ge=0, le=4194302)
    """The BACnet device's instance number."""
    local_address: str | None = None
    """This machine's IP address on the BACnet network."""
    local_port: int = Field(47808, ge=1024, le=65535)
    """This machine's BACnet port."""
    path: str | None = None
    """For `platform`: a device that your Platform Driver already has, as campus/house/meter."""
    topic: str = ""
    """For `mqtt`: what comes before each topic of the device file."""
    invert: bool = False
    """True if measured power has the wrong sign, as from a clamp fitted backwards."""
    scale: Positive = 1.0
    """Measured power is multiplied by this."""
    timeout_s: float = Field(3.0, gt=0.0, le=60.0)
    """How long to wait for one answer."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Passed untouched to a driver of your own."""

    @property
    def real(self) -> bool:
        return self.driver not in _STAND_INS

    @property
    def gain(self) -> float:
        return -self.scale if self.invert else self.scale

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in _NEEDS.get(self.driver, ()):
            if getattr(self, key) in (None, ""):
                raise ValueError(f"the {self.driver} driver needs `{key}`. Add it")
        if self.device and self.device_file:
            raise ValueError("device and device_file are both given. Remove one")
        if self.driver in (*PLATFORM_DRIVERS, "mqtt") and not (self.device or self.device_file):
            raise ValueError(f"the {self.driver} driver needs `device_file` or `device`. Add one")
        return self


class LoadDeviceSettings(DeviceSettings):
    measures: Literal["load", "grid"] = "load"
    """grid: the meter sits at the connection, and sees PV and the battery too."""


class BrokerSettings(Section):
    host: str = Field("127.0.0.1", min_length=1)
    port: Port = 1883
    username: str | None = None
    password_file: Path | None = None
    """A file that holds the password. The settings never do, since results carry a copy."""
    password_env: str | None = None
    """An environment variable that holds the password."""
    tls: bool = False
    ca_file: Path | None = None
    """The certificate to trust with tls; the system's if not given."""

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("password_file and password_env are both given. Remove one")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username. Add it")
        if self.ca_file and not self.tls:
            raise ValueError("ca_file has no effect without tls. Set tls to true")
        return self


class HomeAssistantSettings(Section):
    announce: bool = False
    """True: the home's sensors and mode switch appear in Home Assistant, by MQTT discovery."""
    discovery_prefix: str = Field("homeassistant", pattern=r"^[^#+]+$")
    override_minutes: float = Field(60.0, gt=0.0, le=1440.0)
    """How long its switch holds, charges or discharges."""


class PriceTopic(Section):
    topic: str = Field(pattern=r"^[^#+]+$")
    """The MQTT topic on which prices arrive."""
    series: int = Field(0, ge=0)
    """The row of tariff.price_series that they extend, counted from 0."""
    export: bool = False
    """True: the row is one of tariff.export_series."""


class ClockSettings(Section):
    """A clock shared with `hems device-sim`. Moments are seconds since 1970 UTC."""

    start: float
    """What this clock read..."""
    started_at: float
    """...when the machine's clock read this."""
    speed: Positive = 1.0


class DevicesSettings(Section):
    load: LoadDeviceSettings = LoadDeviceSettings(driver="replay")
    pv: DeviceSettings = DeviceSettings(driver="replay")
    battery: DeviceSettings = DeviceSettings(driver="simulated")
    others: dict[str, DeviceSettings] = Field(default_factory=dict)
    """Further devices by name, whose points can be read and written."""
    mqtt: BrokerSettings = BrokerSettings()
    """The broker for MQTT devices, prices and Home Assistant."""
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()
    prices: tuple[PriceTopic, ...] = ()
    clock: ClockSettings | None = None
    """For simulated devices only. A real home runs on the wall clock."""

    @property
    def by_name(self) -> dict[str, DeviceSettings]:
        return {"load": self.load, "pv": self.pv, "battery": self.battery, **self.others}

    @property
    def live(self) -> bool:
        """Whether any device is real, so that time is the wall clock."""
        return any(device.real for device in self.by_name.values())

    @property
    def without_pv(self) -> bool:
        """A physical battery must not charge from a file's sunshine because `pv` was left out."""
        return self.battery.real and "pv" not in self.model_fields_set

    @property
    def replayed(self) -> list[str]:
        """The meters that play the meter file."""
        meters = ("load",) if self.without_pv else ("load", "pv")
        return [name for name in meters if not self.by_name[name].real]

    @property
    def use_platform_driver(self) -> bool:
        return any(device.driver in PLATFORM_DRIVERS for device in self.by_name.values())

    def now(self) -> float:
        """The home's time, in seconds since 1970 UTC."""
        if self.clock is None:
            return time.time()
        return self.clock.start + (time.time() - self.clock.started_at) * self.clock.speed

    @field_validator("load", "pv")
    @classmethod
    def _a_meter(cls, device: DeviceSettings) -> DeviceSettings:
        if device.driver == "simulated":
            raise ValueError("only a battery is simulated. For a meter, use the driver replay")
        if not device.real and getattr(device, "measures", None) == "grid":
            raise ValueError("a replay gives the load, not the grid. Remove `measures`")
        return device

    @field_validator("battery")
    @classmethod
    def _a_battery(cls, device: DeviceSettings) -> DeviceSettings:
        if device.driver == "replay":
            raise ValueError("a battery cannot be replayed. Use the driver simulated")
        return device

    @field_validator("others")
    @classmethod
    def _named_and_real(cls, others: dict[str, DeviceSettings]) -> dict[str, DeviceSettings]:
        for name, device in others.items():
            if name in ROLES or not name.replace("-", "").replace("_", "").isalnum():
                raise ValueError(
                    f'"{name}" cannot name a device. Use letters, digits, "-" and "_", '
                    "and not load, pv or battery"
                )
            if not (device.real and (device.device or device.device_file)):
                raise ValueError(f"{name} needs a real driver and a device file. Add them")
        return others
