import numpy as np

from hems.report.charts import Chart, Series, extremes, figure
from hems.timeline import Timeline


def test_thinning_keeps_every_lone_spike_and_dip_of_a_year_of_minutes():
    rng = np.random.default_rng(1)
    values = rng.uniform(0, 1, 525_600)
    spikes = np.append(np.arange(7, 520_000, 1000), len(values) - 1)
    values[spikes], values[spikes - 3] = 9.0, -9.0
    kept = extremes(values)
    assert len(kept) < 3100
    assert set(spikes) | set(spikes - 3) <= set(kept)


def test_a_gap_does_not_hide_the_peak_beside_it():
    values = np.zeros(10_000)
    values[5001], values[5002] = np.nan, 4.0
    assert 5002 in extremes(values)


def test_times_are_drawn_on_the_homes_clock_across_a_clock_change():
    hours = Timeline(1520751600, 3600, 2, "America/Chicago")  # from 07:00 UTC on 11 March 2018
    (trace,) = figure(Chart("", [Series("", hours, [1.0, np.nan])]))["data"]
    assert trace["x"] == ["2018-03-11T01:00", "2018-03-11T03:00"]
    assert trace["y"] == [1.0, None]
