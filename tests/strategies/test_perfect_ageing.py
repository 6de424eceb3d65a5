"""`perfect` stays a bound when the battery ages. The ageing here is fast, so that it shows."""

from datetime import date
from itertools import product
from math import sqrt

import numpy as np
import pytest
from support import make_settings, random_home

from hems.control.simulation import simulate
from hems.home.profile import HomeData, Profile
from hems.readers.tariff_file import open_tariff
from hems.strategies.optimum import optimise
from hems.timeline import Timeline

MONTH = 365.25 / 12
IDEAL = {"capacity_kwh": 10, "power_kw": 10, "round_trip_efficiency": 1, "soc_min": 0}


def half_days(count):
    """Intervals of 12 hours, with more load than the battery can cover."""
    return Profile.measured(
        Timeline(0, 43200, 2 * count, "UTC"), [5.0] * 2 * count, [0] * 2 * count
    )


def plan_for(profile, **sections):
    settings = make_settings(**sections)
    return optimise(settings, open_tariff(settings), profile)


def test_by_age_it_cycles_exactly_the_capacity_left_each_day():
    ageing = {"cycles_from": "age", "calendar": 0.2, "cycling": 0.3, "start_months": 1}
    tariff = {"energy": [{"price": 0.1, "hours": "0-12"}, {"price": 0.3}]}
    plan = plan_for(half_days(5), battery=IDEAL | {"ageing": ageing}, tariff=tariff)
    months = 1 + np.arange(5) / MONTH
    left_kwh = 10 * (1 - 0.2 * months**0.75 - 0.3 * months**0.5)
    assert plan.soc_kwh[::2] == pytest.approx(left_kwh)
    assert plan.cost == pytest.approx(5 * 60 * 0.4 - 0.2 * left_kwh.sum()) == plan.lower_bound
    assert plan.notes == ()


def test_charge_that_no_longer_fits_at_midnight_is_not_counted_on():
    ageing = {"cycles_from": "age", "calendar": 0, "cycling": 1}
    tariff = {"energy": [{"price": 0.1, "hours": "12-24"}, {"price": 0.3}]}
    plan = plan_for(half_days(2), battery=IDEAL | {"ageing": ageing}, tariff=tariff)
    left_kwh = 10 * (1 - sqrt(1 / MONTH))
    assert plan.cost == pytest.approx(2 * 60 * 0.4 - 0.2 * left_kwh) == plan.lower_bound


@pytest.mark.parametrize("first_spread", [0.001, 0.03, 0.2])
def test_by_use_it_weighs_a_cycle_against_the_capacity_that_it_costs(first_spread):
    spreads = [first_spread, 0.2, 0.3]
    rows = [{"price": 0.1, "hours": "0-12"}]
    days = zip(spreads, ("Thu", "Fri", "Sat"), strict=True)
    rows += [{"price": 0.1 + spread, "days": day} for spread, day in days]
    battery = IDEAL | {"ageing": {"calendar": 0, "cycling": 1}}
    plan = plan_for(half_days(3), battery=battery, tariff={"energy": [*rows, {"price": 1}]})

    def saving(depths):
        cycles = saved = 0.0
        for depth, spread in zip(depths, spreads, strict=True):
            kwh = depth * 10 * (1 - sqrt(cycles / MONTH))
            saved, cycles = saved + kwh * spread, cycles + kwh / 10
        return saved

    best = 60 * (0.6 + sum(spreads)) - max(map(saving, product(np.linspace(0, 1, 21), repeat=3)))
    assert plan.lower_bound <= best + 1e-9
    assert plan.cost == pytest.approx(best, abs=5e-3)
    assert (plan.battery_kw[1] < -0.1) == (first_spread > 0.1)


@pytest.mark.parametrize("cycles_from", ["age", "use"])
@pytest.mark.parametrize("seed", range(12))
def test_no_controller_goes_under_its_bound_and_its_plan_can_be_followed(seed, cycles_from):
    rng = np.random.default_rng(seed)
    ageing = {"calendar": 0.1, "cycling": 0.3, "cycles_from": cycles_from}
    battery = {
        "capacity_kwh": 6,
        "ageing": ageing | {"start_months": seed % 2, "start_cycles": seed % 3},
        "soc_min": rng.choice([0.0, 0.2]).item(),
        "soc_start": rng.choice([0.2, 1.0]).item(),
        "backup_reserve": rng.choice([0.0, 0.0, 0.5]).item(),
        "self_discharge_per_hour": rng.choice([0, 0, 1e-5]).item(),
        "grid_charging": bool(rng.random() < 0.7),
        "export": bool(rng.random() < 0.5),
    }
    tariff = {
        "energy": [{"price": 0.4, "hours": "17-22"}, {"price": 0.1}],
        "export": 0.04,
        "demand": [{"price": 0.5, "minutes": 60}] * (seed % 2),
    }
    settings = make_settings(battery=battery, tariff=tariff)
    home = random_home(seed, 6, 3600, start=date(2018, 6, 27))
    plan = optimise(settings, open_tariff(settings), home.profile)

    def total(strategy):
        return simulate(settings.changed(strategy=strategy), home).summary["bill"]["total"]

    assert total("perfect") == pytest.approx(plan.cost, abs=1e-9)
    assert plan.lower_bound - 1e-7 <= plan.cost <= min(map(total, ("mdp", "self-consumption")))
    gap = plan.cost - plan.lower_bound
    if cycles_from == "age":
        assert gap < 1e-5
    elif battery["soc_start"] >= battery["backup_reserve"]:
        assert gap < 0.01 * plan.cost
    assert any("not a proven optimum" in note for note in plan.notes) == (gap > 1e-4 * plan.cost)


@pytest.mark.parametrize("cycles_from", ["age", "use"])
def test_the_end_charge_is_a_share_of_the_capacity_left(cycles_from):
    ageing = {"calendar": 0.1, "cycling": 0.3, "cycles_from": cycles_from}
    tariff = {"energy": [{"price": 0.1, "hours": "0-12"}, {"price": 0.3}]}
    battery = IDEAL | {"ageing": ageing, "soc_end": 0.5}
    settings = make_settings(strategy="perfect", battery=battery, tariff=tariff)
    ledger = simulate(settings, HomeData(half_days(4))).ledger
    assert ledger.soc_kwh[-1] == pytest.approx(0.5 * ledger.soc_kwh[-2], rel=1e-3)
    assert ledger.soc_kwh[-2] < 9
