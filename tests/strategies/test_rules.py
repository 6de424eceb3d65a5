from datetime import date

import numpy as np
import pytest
from support import make_settings

from hems import strategies
from hems.control.simulation import simulate
from hems.errors import InputError
from hems.home.profile import HomeData, Profile
from hems.timeline import Timeline, midnight

IDEAL = {"capacity_kwh": 10, "power_kw": 50, "round_trip_efficiency": 1.0}
MONDAY = date(2018, 7, 2)


def hourly(load, pv=None, start=MONDAY):
    timeline = Timeline(midnight(start, "UTC"), 3600, len(load), "UTC")
    return Profile.measured(timeline, load, np.zeros(len(load)) if pv is None else pv)


def run(strategy, profile, history=None, soc=0.2, **sections):
    config = make_settings(strategy=strategy, battery=IDEAL | {"soc_start": soc}, **sections)
    return simulate(config, HomeData(profile, history))


def test_the_thesis_names_work_in_any_case():
    assert [strategies.canonical(name) for name in ("base", "1A", "1b", "2A", "2B", "TOU")] == [
        "none", "tou", "peak-shaving", "tou-pv", "peak-shaving-pv", "tou"
    ]  # fmt: skip


def test_a_misspelt_strategy_gets_the_nearest_name():
    with pytest.raises(InputError, match='Did you mean "peak-shaving"'):
        strategies.canonical("peakshaving")


def test_tou_charges_evenly_from_19_to_5_and_covers_the_house_from_13_to_19():
    ledger = run("tou", hourly([1.0] * 48)).ledger
    # 20% to 80% of 10 kWh in ten hours is 0.6 kW.
    first_day = [0.6] * 5 + [0] * 8 + [-1] * 3 + [0] * 3 + [0.6] * 5
    second_day = [0.6] * 5 + [0] * 8 + [-1] * 6 + [0.6] * 5
    assert ledger.battery_kw == pytest.approx(first_day + second_day, abs=1e-9)


@pytest.mark.parametrize("day", [date(2018, 7, 7), date(2018, 1, 8)], ids=["Saturday", "winter"])
def test_tou_rests_on_a_day_with_one_price(day):
    assert run("tou", hourly([1.0] * 24, start=day), soc=1.0).ledger.battery_kw.min() == 0.0


@pytest.mark.parametrize("strategy", ["tou-pv", "peak-shaving-pv", "self-consumption"])
def test_pv_only_strategies_charge_from_spare_pv_alone(strategy):
    pv = np.zeros(24)
    pv[10] = 4.0
    charging = np.maximum(run(strategy, hourly([1.0] * 24, pv)).ledger.battery_kw, 0)
    assert charging.tolist() == [0] * 10 + [3] + [0] * 13


def test_the_thesis_limit_is_three_quarters_of_each_months_own_peak():
    load = np.ones(48)
    load[[12, 36]] = 8.0, 4.0
    summary = run("2B", hourly(load, start=date(2018, 6, 30)), soc=1.0).summary
    assert [month["peak_kw"] for month in summary["months"]] == [6.0, 3.0]
    assert summary["foresight"]


def test_the_quantile_reading_shaves_the_top_quarter():
    result = run("2B", hourly([1, 2, 3, 4, 5]), soc=1.0, peak_shaving={"basis": "quantile"})
    assert result.ledger.grid_kw.tolist() == [1, 2, 3, 4, 4]


def test_night_charging_stays_under_a_given_limit():
    result = run("1B", hourly([1.0, 1.8, 3.0]), peak_shaving={"limit": 2})
    assert result.ledger.grid_kw == pytest.approx([1.6, 2.0, 2.2])
    assert not result.summary["foresight"]


def test_a_limit_from_the_past_comes_from_the_month_before():
    june = np.ones(30 * 24)
    june[100] = 4.0
    history, july = hourly(june, start=date(2018, 6, 1)), hourly([1, 8], start=date(2018, 7, 1))
    result = run("2B", july, history, soc=1.0, peak_shaving={"limit": "past"})
    assert result.ledger.grid_kw.tolist() == [1, 3]
