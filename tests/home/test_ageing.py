import json

import numpy as np
import pytest
from support import make_settings

from hems.control.controller import Controller
from hems.control.simulation import simulate
from hems.home.profile import HomeData, Profile
from hems.readers.home import read_home
from hems.readers.tariff_file import open_tariff
from hems.timeline import Timeline


def cycled(days, ageing, load_kw=20.0, restart=False):
    """Sun for half of each day, and a load for the other half."""
    settings = make_settings(
        strategy="self-consumption",
        battery={"capacity_kwh": 10, "soc_min": 0, "round_trip_efficiency": 1, "ageing": ageing},
    )
    tariff, sun = open_tariff(settings), np.arange(24) < 12
    controller = Controller(settings, tariff, 3600)
    for day in range(days):
        if restart:
            saved = json.dumps(controller.save())
            controller = Controller(settings, tariff, 3600)
            controller.restore(json.loads(saved))
        timeline = Timeline(day * 86400, 3600, 24, "UTC")
        profile = Profile.measured(timeline, load_kw * ~sun, 20.0 * sun)
        ledger = controller.step(profile, tariff.prices(timeline))
        assert not ledger.fallback.any()
    return ledger.soc_kwh.max()


def test_by_age_alone_it_follows_the_papers_formula():
    left = 1 - 0.0036 * 16**0.75 - 0.0155 * 4
    assert cycled(1, {"cycles_from": "age", "start_months": 16}) == pytest.approx(10 * left)


def test_a_battery_that_rests_ages_by_the_calendar_alone():
    months = 61 / 30.4375
    assert cycled(62, {}, load_kw=0) == pytest.approx(10 * (1 - 0.0036 * months**0.75))


def test_half_a_cycle_a_day_wears_as_half_the_days_would():
    left = 1 - 0.0155 * (15 / 30.4375) ** 0.5
    assert cycled(31, {"calendar": 0}, load_kw=5 / 12) == pytest.approx(10 * left)


def test_its_age_survives_a_restart():
    assert cycled(5, {}, restart=True) == cycled(5, {}) < 10


def test_a_run_that_starts_at_anothers_end_is_as_worn_as_one_long_run():
    def worn(days, **ageing):
        battery = {"capacity_kwh": 10, "soc_min": 0, "round_trip_efficiency": 1, "ageing": ageing}
        sun = np.arange(24 * days) % 24 < 12
        profile = Profile.measured(Timeline(0, 3600, 24 * days, "UTC"), 5 / 12 * ~sun, 5 / 12 * sun)
        settings = make_settings(strategy="self-consumption", battery=battery)
        return simulate(settings, HomeData(profile)).summary["ageing"]["battery"]

    first, whole = worn(10), worn(30)
    left = 1 - 0.0036 * (30 / 30.4375) ** 0.75 - 0.0155 * (15 / 30.4375) ** 0.5
    assert (whole["cycles"], whole["capacity_kwh"]) == pytest.approx((15, 10 * left))
    rest = worn(20, start_months=first["months"], start_cycles=first["cycles"])
    assert rest["health"] == pytest.approx(left)
    assert first["lost_kwh"] + rest["lost_kwh"] == pytest.approx(10 * (1 - left))


def read_pv(tmp_path, **pv):
    rows = [f"2018-06-{day:02} {hour:02}:00,1,2" for day in range(1, 31) for hour in range(24)]
    (tmp_path / "home.csv").write_text("\n".join(["time,load_kw,pv_kw", *rows]))
    return read_home(make_settings(data={"file": tmp_path / "home.csv"}, pv=pv)).profile


def test_panels_fade_and_lose_in_the_inverter_as_in_the_papers_equation_6(tmp_path):
    profile = read_pv(tmp_path, inverter_efficiency=0.96, ageing={"start_months": 120})
    months = 120 + np.arange(30) / 30.4375
    assert profile.pv_kw[12::24] == pytest.approx(2 * 0.96 * 0.9996**months, rel=1e-5)
    assert profile.pv_kw[-1] < profile.pv_kw[0] and set(profile.load_kw) == {1}


def test_modelled_pv_passes_through_its_inverter_once(tmp_path):
    model = {"size_kw": 5, "latitude": 40, "longitude": 0}
    usual, poor = (read_pv(tmp_path, **model, inverter_efficiency=e).pv_kw for e in (None, 0.9))
    assert poor.sum() / usual.sum() == pytest.approx(0.9 / 0.96, rel=2e-3)
