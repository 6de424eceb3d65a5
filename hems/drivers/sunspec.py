"""SunSpec meters, inverters and storage (model 124), which need no device file."""

from collections.abc import Callable, Mapping
from math import ceil, isclose, isfinite
from typing import Any

from hems.drivers.base import BatteryReading, Cause, DeviceError, Measures, MeterReading
from hems.drivers.points import Movement, await_read_back
from hems.drivers.sunspec_link import Unit, scaled
from hems.settings.devices import DeviceSettings

METERS = (201, 202, 203, 204, 211, 212, 213, 214)
INVERTERS = (101, 102, 103, 111, 112, 113, 701)
STATUS, STORAGE, STRINGS, BATTERY_BANK = 122, 124, 160, 802

_TIMER = "InOutWRte_RvrtTms"
_BOTH_LIMITS = 0b11
_FROM_GRID = 1
_GRID_DISCONNECT = 1 << 4
_LONGEST_REVERT_S = 65534
# How a hybrid inverter names the battery's two directions among its DC strings.
_CHARGING, _DISCHARGING = "StCha", "StDisCha"


class SunSpecMeter:
    def __init__(self, name: str, device: DeviceSettings, measures: Measures) -> None:
        self._unit = Unit(name, device)
        self._device = device
        self._measures = measures
        self._movement = Movement()

    def read(self) -> MeterReading:
        return self._unit.run(self._read)

    def close(self) -> None:
        self._unit.close()

    def _read(self) -> MeterReading:
        unit, chosen = self._unit, self._device.model
        if self._measures != "pv":
            model = unit.fresh(chosen or unit.first(METERS, "meter"))
        elif not chosen and unit.has(STORAGE) and unit.has(STRINGS):
            model = unit.fresh(STRINGS)  # a hybrid's AC power has the battery's mixed in
        else:
            model = unit.fresh(chosen or unit.first(INVERTERS + METERS, "inverter or meter"))
        watts = _strings_w(model, "") if model.model_id == STRINGS else _watts(unit, model)
        age_s = _age_s(self._movement, model, watts)
        return MeterReading(watts / 1000 * self._device.gain + 0.0, age_s, self._measures)


class SunSpecBattery:
    """Model 124 has limits and no set point: a power is forced by making both limits meet at it."""

    physical = True

    def __init__(self, name: str, device: DeviceSettings) -> None:
        self.has_revert_timer = False
        self._unit = Unit(name, device)
        self._device = device
        self._movement = Movement()
        self._in_force: dict[str, float] = {}
        self._revert_s = 0
        self._grid_charging_was: int | None = None

    @property
    def reconnects(self) -> int:
        return self._unit.reconnects

    @property
    def writes(self) -> int:
        return self._unit.writes

    def read(self) -> BatteryReading:
        return self._unit.run(self._read)

    def command(self, power_kw: float, revert_s: float) -> None:
        self._in_force = {}
        self._revert_s = min(max(ceil(revert_s), 1), _LONGEST_REVERT_S)
        self._start_timer()
        sent = self._unit.run(lambda: self._force(power_kw))
        self._confirm(sent)
        self._in_force = sent

    def refresh(self) -> None:
        if not self._in_force:
            raise DeviceError(self._unit.name, Cause.IGNORED, "no command is in force")
        self._start_timer()
        if lost := self._unit.run(lambda: self._difference(self._in_force)):
            raise DeviceError(self._unit.name, Cause.IGNORED, f"it has dropped the command: {lost}")

    def release(self) -> None:
        self._in_force = {}
        self._unit.run(self._release)
        self._confirm({"StorCtl_Mod": 0})

    def close(self) -> None:
        self._unit.close()

    def _storage(self) -> Any:
        storage = self._unit.fresh(self._unit.first([STORAGE], "storage model 124"))
        self.has_revert_timer = storage.points[_TIMER].value is not None
        return storage

    def _read(self) -> BatteryReading:
        unit, storage = self._unit, self._storage()
        sources = (BATTERY_BANK, STRINGS, *INVERTERS)
        model = unit.fresh(self._device.model or unit.first(sources, "model with its power"))
        if model.model_id != STRINGS:
            watts = -_watts(unit, model)  # SunSpec counts what is given out as positive
        elif any(_direction(string) for string in model.groups.get("module", ())):
            watts = _strings_w(model, _CHARGING) - _strings_w(model, _DISCHARGING)
        else:
            detail = "its power cannot be told from the PV's. Set `model`, or use a device file"
            raise DeviceError(unit.name, Cause.UNSUPPORTED, detail)
        return BatteryReading(
            soc=unit.number(storage.ChaState) / 100,
            power_kw=watts / 1000 * self._device.gain + 0.0,
            own_mode=unit.number(storage.StorCtl_Mod) == 0,
            age_s=_age_s(self._movement, model, watts),
            outage=self._outage(),
        )

    def _outage(self) -> bool | None:
        unit = self._unit
        if unit.has(STATUS) and (connection := unit.fresh(STATUS).ECPConn.value) is not None:
            return not connection & 1
        for inverter in filter(unit.has, INVERTERS):
            events = unit.fresh(inverter).points.get("Evt1")
            if events and events.value is not None:
                return bool(events.value & _GRID_DISCONNECT)
        return None

    def _start_timer(self) -> None:
        """Nothing is forced until the timer is seen to be set."""

        def write() -> None:
            storage = self._storage()
            if self.has_revert_timer:
                self._unit.write((storage.points[_TIMER], self._revert_s))

        def difference() -> str | None:
            found_s = scaled(self._storage().points[_TIMER])
            # Some devices show the time that is left.
            good = 0 < found_s <= self._revert_s
            return None if good else f"{_TIMER} reads {found_s:g}, not {self._revert_s}"

        expected = self.has_revert_timer
        self._unit.run(write)
        if self.has_revert_timer:
            self._await(difference)
        elif expected:
            raise DeviceError(self._unit.name, Cause.UNSUPPORTED, "its revert timer has gone")

    def _force(self, power_kw: float) -> dict[str, float]:
        unit, storage = self._unit, self._storage()
        most_w = unit.number(storage.WChaMax)
        if not (most_w and isfinite(power_kw) and abs(power_kw) * 1000 <= most_w * 1.001):
            detail = (
                f"{power_kw:g} kW is beyond its own limit of {most_w / 1000:g} kW. "
                "Lower battery.power_kw"
            )
            raise DeviceError(unit.name, Cause.REFUSED, detail)
        percent = max(min(100 * power_kw * 1000 / most_w, 100), -100)
        sent: dict[str, float] = {}
        if power_kw > 0 and storage.ChaGriSet.value is not None:
            if storage.ChaGriSet.value != _FROM_GRID:
                self._grid_charging_was = storage.ChaGriSet.value
                unit.write((storage.ChaGriSet, _FROM_GRID))
            sent["ChaGriSet"] = _FROM_GRID
        # Together, since a device may refuse the crossed limits that it would see in between.
        unit.write((storage.OutWRte, -percent), (storage.InWRte, percent))
        if storage.StorCtl_Mod.value != _BOTH_LIMITS:
            unit.write((storage.StorCtl_Mod, _BOTH_LIMITS))
        return sent | {n: scaled(storage.points[n]) for n in ("OutWRte", "InWRte", "StorCtl_Mod")}

    def _release(self) -> None:
        unit, storage = self._unit, self._storage()
        unit.write((storage.StorCtl_Mod, 0))
        if scaled(storage.OutWRte) < 100 or scaled(storage.InWRte) < 100:
            unit.write((storage.OutWRte, 100), (storage.InWRte, 100))
        if self._grid_charging_was is not None:
            unit.write((storage.ChaGriSet, self._grid_charging_was))
            self._grid_charging_was = None

    def _confirm(self, sent: Mapping[str, float]) -> None:
        self._await(lambda: self._difference(sent))

    def _await(self, difference: Callable[[], str | None]) -> None:
        await_read_back(self._unit.name, lambda: self._unit.run(difference), self._device.timeout_s)

    def _difference(self, sent: Mapping[str, float]) -> str | None:
        storage = self._storage()
        for name, value in sent.items():
            if not isclose(found := scaled(storage.points[name]), value, abs_tol=1e-6):
                return f"{name} reads {found:g}, not {value:g}"
        return None


def _watts(unit: Unit, model: Any) -> float:
    if "W" not in model.points:
        detail = f"model {model.model_id} holds no power. Set another `model`"
        raise DeviceError(unit.name, Cause.UNSUPPORTED, detail)
    return unit.number(model.W)


def _direction(string: Any) -> str:
    """Empty for a string of panels."""
    name = string.IDStr.value or ""
    return next((word for word in (_CHARGING, _DISCHARGING) if name.startswith(word)), "")


def _strings_w(model: Any, direction: str) -> float:
    """An idle string may give no value at all."""
    strings = (s for s in model.groups.get("module", ()) if _direction(s) == direction)
    return sum(filter(isfinite, (scaled(string.DCW) for string in strings)))


def _age_s(movement: Movement, model: Any, watts: float) -> float:
    """Volts, hertz and counters never stand still, except in an inverter that is asleep."""
    still_s = movement.still_s(model.get_dict())
    return still_s if watts or model.model_id in METERS else 0.0
