"""Forecasts made from the future itself, to measure what accuracy is worth."""

import numpy as np

from hems.forecast.base import Forecast, Forecaster
from hems.home.profile import Profile
from hems.timeline import Timeline


class Truth(Forecaster):
    """What will happen. Past the end of the data, its last day over again."""

    foresight = True
    _future: Profile | None = None

    def look_ahead(self, future: Profile) -> None:
        self._future = future

    def predict(self, made_at: int, ahead: Timeline) -> Forecast | None:
        future = self._future
        if not future or ahead.start < future.timeline.start:
            return None
        rows = (ahead.start - future.timeline.start) // self.slot_s + np.arange(len(ahead))
        if rows[-1] >= len(future):
            day = min(self.slots_a_day, len(future))
            rows = np.where(
                rows < len(future), rows, len(future) - day + (rows - len(future)) % day
            )
        return Forecast(made_at, ahead, future.load_kw[rows], future.pv_kw[rows])


class Gaussian(Truth):
    """The truth plus independent noise on the net load, drawn once (Kiedanski's method 2)."""

    def look_ahead(self, future: Profile) -> None:
        chosen = self.settings.forecast
        noise_kw = chosen.noise_kw
        if noise_kw is None:
            noise_kw = float(np.quantile(np.abs(future.net_kw), 0.75)) / 2
        noise = np.random.default_rng(chosen.seed).normal(0.0, noise_kw, len(future))
        load_kw = future.load_kw + noise
        # Load below zero becomes PV, so that the noise on the net load is not cut short.
        pv_kw = future.pv_kw - np.minimum(load_kw, 0.0)
        self._future = Profile.measured(future.timeline, np.maximum(load_kw, 0.0), pv_kw)
