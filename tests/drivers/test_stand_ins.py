"""The replayed meter and the simulated battery."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hems.drivers.base import DeviceError
from hems.drivers.replay import ReplayMeter
from hems.drivers.simulated import SimulatedBattery
from hems.home.profile import Profile
from hems.settings.battery import BatterySettings
from hems.timeline import Timeline, midnight

ZONE = ZoneInfo("America/Chicago")


def played_at(now, days, first=date(2018, 1, 1)):
    """The time in the file of the row that is played. Each row's load is its own number."""
    line = Timeline(midnight(first, ZONE.key), 900, round(days * 96), ZONE.key)
    profile = Profile.measured(line, np.arange(len(line)), np.zeros(len(line)))
    row = ReplayMeter(profile, "load", now.timestamp).read().power_kw
    return datetime.fromtimestamp(line.time(int(row)), ZONE)


def test_a_year_is_played_by_time_of_day_weekday_and_season():
    for days in range(0, 366, 5):
        now = datetime(2031, 1, 1, 18, 20, tzinfo=ZONE) + timedelta(days)
        then = played_at(now, 365)
        assert (then.weekday(), then.hour, then.minute) == (now.weekday(), 18, 15)
        apart = abs(then.timetuple().tm_yday - now.timetuple().tm_yday)
        assert min(apart, 365 - apart) <= 4


def test_winter_weeks_played_in_summer_keep_the_wall_clock_and_take_turns():
    mondays = [datetime(2031, 7, day, 7, tzinfo=ZONE) for day in (7, 14, 21)]
    played = [played_at(monday, 21) for monday in mondays]
    assert {(then.day, then.hour) for then in played} == {(1, 7), (8, 7), (15, 7)}


def test_a_moment_within_the_file_is_itself():
    now = datetime(2018, 1, 9, 3, 30, tzinfo=ZONE)
    assert played_at(now, 21) == now


@pytest.mark.parametrize("days", [0.5, 1, 3])
def test_a_file_shorter_than_a_week_is_played_by_time_of_day(days):
    for day in range(1, 8):
        assert played_at(datetime(2031, 7, day, 9, tzinfo=ZONE), days).hour == 9


class Rig:
    """10 kWh and half full. Each direction keeps 90%."""

    def __init__(self, net_kw, **more):
        self.seconds = 0.0
        settings = BatterySettings(capacity_kwh=10, round_trip_efficiency=0.81, **more)
        self.battery = SimulatedBattery(
            settings, lambda: self.seconds, lambda: net_kw, 0.5, lambda: self.seconds
        )
        self.battery.read()

    def after(self, hours):
        self.seconds += hours * 3600
        return self.battery.read()


def test_in_its_own_mode_it_covers_the_house_down_to_its_reserve():
    rig = Rig(0.9, backup_reserve=0.3)
    reading = rig.after(1)
    assert (reading.soc, reading.power_kw, reading.own_mode) == (pytest.approx(0.4), -0.9, True)
    reading = rig.after(5)
    assert (reading.soc, reading.power_kw) == (pytest.approx(0.3), 0.0)


def test_a_command_lasts_until_its_timer_runs_out():
    rig = Rig(0.9)
    rig.battery.command(2.0, 3600)
    reading = rig.after(1.5)
    assert reading.own_mode
    assert reading.soc == pytest.approx((5 + 2 * 0.9 - 0.5) / 10)
    with pytest.raises(DeviceError):
        rig.battery.refresh()


def test_a_refreshed_command_holds_within_the_battery_s_limits():
    rig = Rig(0.0)
    rig.battery.command(50.0, 3600)
    assert rig.after(0.75).power_kw == 5.0
    rig.battery.refresh()
    reading = rig.after(0.75)
    assert (reading.soc, reading.power_kw, reading.own_mode) == (pytest.approx(1.0), 0.0, False)
