import time
from datetime import date, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hems.errors import InputError
from hems.settings.tariff import TariffSettings
from hems.tariff import PriceSeries, Tariff
from hems.timeline import Timeline, midnight

ZONES = ["America/Chicago", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago"]
ROWS = [
    {"price": 0.31, "months": "Feb 29-Oct", "days": "Mon-Fri", "hours": "16:30-21:00"},
    {"price": 0.07, "hours": "23:00-02:00"},
    {"price": 0.19},
]
NEW_YEAR = midnight(date(2024, 1, 1), "UTC")


def tariff_of(timezone="UTC", series=(), **keys):
    return Tariff(TariffSettings.model_validate(keys), timezone, series)


def price_of_rows(clock):
    if (2, 29) <= (clock.month, clock.day) <= (10, 31) and clock.weekday() < 5:
        return 0.31 if 16.5 <= clock.hour + clock.minute / 60 < 21 else off_peak(clock)
    return off_peak(clock)


def off_peak(clock):
    return 0.07 if clock.hour in (23, 0, 1) else 0.19


def series_of(values, step_s=3600):
    return PriceSeries(NEW_YEAR + step_s * np.arange(len(values)), step_s, np.array(values, float))


@pytest.mark.parametrize("zone", ZONES)
def test_a_leap_years_hours_are_priced_by_the_wall_clock_and_weighted_by_time(zone):
    quarters = range(NEW_YEAR, NEW_YEAR + 366 * 86400, 900)
    expected = [price_of_rows(datetime.fromtimestamp(at, ZoneInfo(zone))) for at in quarters]
    buy = tariff_of(zone, energy=ROWS).prices(Timeline(NEW_YEAR, 3600, 366 * 24, zone)).buy
    np.testing.assert_allclose(buy, np.reshape(expected, (-1, 4)).mean(axis=1))


def test_the_machines_zone_changes_nothing(monkeypatch):
    timeline = Timeline(NEW_YEAR, 3600, 2000, "UTC")
    expected = [
        price_of_rows(datetime.fromtimestamp(at, ZoneInfo("UTC"))) for at in timeline.starts[::24]
    ]
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Pacific/Auckland")
        time.tzset()
        tariff = tariff_of(energy=ROWS)
        buy, period = tariff.prices(timeline).buy, tariff.period_at(NEW_YEAR)
    time.tzset()
    assert buy[::24].tolist() == expected
    assert period == (NEW_YEAR, NEW_YEAR + 31 * 86400)


@pytest.mark.parametrize("zone", ZONES)
def test_prices_do_not_depend_on_how_a_run_is_cut(zone):
    rng = np.random.default_rng(0)
    series = [series_of(rng.normal(size=2500 * 12), 300)]
    tariff = tariff_of(zone, series, energy=ROWS, price_series={"file": "a"}, export="retail")
    timeline = Timeline(NEW_YEAR, 3600, 2500, zone)
    cuts = np.unique([0, 1, 2, 2500, *rng.integers(2500, size=300)]).tolist()
    parts = [tariff.prices(timeline[first:last]) for first, last in pairwise(cuts)]
    assert np.array_equal(np.concatenate(parts, axis=1), tariff.prices(timeline))


def test_a_finer_series_is_averaged_scaled_and_added_to_the_rows():
    keys = {"energy": 0.1, "price_series": {"file": "a", "scale": 0.001}, "export": 0.01}
    series = [series_of([100, -300], 1800), series_of([0.5])]
    tariff = tariff_of(series=series, export_series={"file": "b"}, **keys)
    buy, sell = tariff.prices(Timeline(NEW_YEAR, 3600, 1, "UTC"))
    assert (buy[0], sell[0]) == pytest.approx((0.1 - 0.1, 0.51))


@pytest.mark.parametrize(("minute", "hours_known"), [(779, 24), (780, 48)])
def test_tomorrows_prices_are_unknown_until_they_are_published(minute, hours_known):
    source = {"file": "a", "next_day_known_at": "13:00"}
    tariff = tariff_of(series=[series_of([1] * 72)], price_series=source)
    buy = tariff.prices(Timeline(NEW_YEAR, 3600, 72, "UTC"), NEW_YEAR + minute * 60).buy
    assert np.isfinite(buy).tolist() == [True] * hours_known + [False] * (72 - hours_known)


def test_a_series_that_ends_early_is_an_error_until_more_is_published():
    tariff = tariff_of(series=[series_of([1, 2])], price_series={"file": "spot.csv"})
    timeline = Timeline(NEW_YEAR, 3600, 3, "UTC")
    with pytest.raises(InputError, match=r"spot\.csv.*2024-01-01 02:00"):
        tariff.prices(timeline)
    assert np.isnan(tariff.prices(timeline, known_at=NEW_YEAR).buy[2])
    tariff.series[0] = series_of([1, 2, 3])
    assert tariff.prices(timeline).buy.tolist() == [1, 2, 3]


def test_a_time_that_no_row_matches_is_named():
    tariff = tariff_of(energy=[{"price": 1, "days": "Mon-Fri"}])
    with pytest.raises(InputError, match="Sat 2024-01-06 00:00"):
        tariff.prices(Timeline(NEW_YEAR, 3600, 200, "UTC"))


@pytest.mark.parametrize(
    ("holidays", "cheap"),
    [("US", [1, 15]), ({"country": "US", "only": ["new year"]}, [1]), (["2024-01-02"], [2])],
)
def test_a_holiday_is_no_weekday(holidays, cheap):
    tariff = tariff_of(energy=[{"price": 2, "days": "weekdays"}, {"price": 1}], holidays=holidays)
    buy = tariff.prices(Timeline(NEW_YEAR, 86400, 19, "UTC")).buy
    assert (np.flatnonzero(buy == 1) + 1).tolist() == sorted([6, 7, 13, 14, *cheap])


@pytest.mark.parametrize(("code", "message"), [("XX", "no country code"), ("US-ZZ", "no region")])
def test_an_unknown_place_for_holidays_is_refused(code, message):
    with pytest.raises(InputError, match=message):
        tariff_of(energy=1, holidays=code)
