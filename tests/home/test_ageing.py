import json

import numpy as np
import pytest
from support import make_settings

from hems.control.controller import Controller
from hems.home.profile import Profile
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
