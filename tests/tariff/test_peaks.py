import json
from datetime import date

import numpy as np
import pytest
from support import random_home

from hems.settings.tariff import TariffSettings
from hems.tariff import Tariff
from hems.tariff.bill import bill
from hems.tariff.peaks import PeakTracker

ZONE = "Australia/Adelaide"
CHARGES = [
    {"name": "plain", "price": 1},
    {"name": "evening", "price": 1, "minutes": 60, "hours": "17:00-21:00", "days": "Mon-Fri"},
    {"name": "days", "price": 1, "minutes": 30, "mean_of_daily_peaks": 3},
    {"name": "ratchet", "price": 1, "months": "Apr-May", "ratchet": {"share": 0.9}},
]


def tariff_of(demand, zone="UTC", **keys):
    return Tariff(TariffSettings.model_validate({"energy": 0, "demand": demand} | keys), zone)


@pytest.mark.parametrize("step_s", [600, 900, 3600])
def test_it_ends_each_period_at_the_billed_peak_even_if_restored_on_the_way(step_s):
    tariff = tariff_of(CHARGES, ZONE, earlier_peaks_kw={"2018-03": [9, 2]})
    profile = random_home(3, 45, step_s, ZONE, date(2018, 3, 25)).profile
    tracker = PeakTracker(tariff, step_s)
    for period in bill(tariff, profile.timeline, profile.net_kw).periods:
        part = profile[period.period.rows]
        for row, time in enumerate(part.timeline.starts.tolist()):
            if row % 101 == 0:
                saved, tracker = json.dumps(tracker.save()), PeakTracker(tariff, step_s)
                tracker.restore(json.loads(saved))
            tracker.add(time, part.load_kw[row] - part.pv_kw[row])
        billed = {line.name: line.quantity for line in period.lines if line.kind == "demand"}
        tracked = {peak.demand.name: peak.peak_kw for peak in tracker.peaks if peak.weight}
        assert tracked == pytest.approx(billed)


def test_it_tells_the_power_left_for_the_rest_of_a_window():
    tracker = PeakTracker(tariff_of({"price": 1, "minutes": 60}), 900)
    tracker.add(0, 10.0)
    tracker.move_to(900)
    assert tracker.peaks[0].limit_kw(4.0) == pytest.approx((4 * 4 - 10) / 3)


def test_a_day_is_free_up_to_the_lowest_of_the_days_that_count():
    tracker = PeakTracker(tariff_of({"price": 1, "mean_of_daily_peaks": 2}), 86400)
    for day, kw in enumerate(np.array([3.0, 7.0, 5.0])):
        tracker.add(day * 86400, kw)
    tracker.move_to(3 * 86400)
    assert (tracker.peaks[0].peak_kw, tracker.peaks[0].free_kw) == (6, 5)
