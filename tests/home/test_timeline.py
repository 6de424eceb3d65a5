from datetime import date

import pandas as pd
import pytest

from hems.timeline import Timeline, midnight


@pytest.mark.parametrize(
    "zone", ["UTC", "America/Chicago", "Australia/Lord_Howe", "Asia/Kathmandu", "America/Santiago"]
)
def test_the_local_calendar_of_a_leap_year_agrees_with_pandas(zone):
    timeline = Timeline(midnight(date(2020, 1, 1), zone), 900, 366 * 96, zone)
    local = pd.to_datetime(timeline.starts, unit="s", utc=True).tz_convert(zone)
    assert (timeline.minute == local.hour * 60 + local.minute).all()
    assert (timeline.weekday == local.day_of_week).all()
    assert (timeline.month == local.month).all()


def test_index_counts_the_intervals_that_start_before_a_moment():
    timeline = Timeline(1000, 60, 3, "UTC")
    assert [timeline.index(t) for t in (0, 1000, 1001, 1060, 9999)] == [0, 0, 1, 1, 3]
