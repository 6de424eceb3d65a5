"""The prices that a plan counts on: those published, and after them a forecast from them."""

import numpy as np

from hems.tariff import Prices, Tariff
from hems.tariff.series import published_until
from hems.timeline import DAY_S, HOUR_S, Floats, Timeline

PAST_DAYS = 14  # of prices, from which the usual day's are taken
HALF_LIFE_DAYS = 7.0
LEVEL_KEPT = 0.7  # the share of a dear or cheap day that is left a day later
BLIP_KEPT = 0.02  # the same for the last hour's own departure
_NOTICE_S = 35 * HOUR_S  # the longest that a day-ahead market gives


def expected_prices(
    tariff: Tariff, stages: Timeline, now: int, fallback: Prices
) -> tuple[Prices, bool]:
    """A price for every stage, and whether some that should be out by `now` are missing."""
    prices = tariff.prices(stages, known_at=now)
    unknown = np.isnan(prices.buy + prices.sell)
    if not unknown.any():
        return prices, False
    past = PAST_DAYS * DAY_S // stages.step_s
    longer = Timeline(stages.time(-past), stages.step_s, past + len(stages), stages.timezone)
    known = tariff.prices(longer, known_at=now)
    buy, sell = (_extend(*both, longer)[past:] for both in zip(known, fallback, strict=True))
    sources = (*tariff.settings.price_series, *tariff.settings.export_series)
    due = int(min([now + _NOTICE_S, *(published_until(s, now, stages.timezone) for s in sources)]))
    present = stages.index(now + 1) - 1
    return Prices(buy, sell), bool(unknown[present : stages.index(due)].any())


def _extend(prices: Floats, fallback: Floats, timeline: Timeline) -> Floats:
    """Fill the gaps with the usual shape of a day, at a level that returns to the usual one."""
    known = np.flatnonzero(~np.isnan(prices))
    if not len(known):
        return np.full(len(prices), fallback[0])
    per_day = DAY_S // timeline.step_s
    days_on = (np.arange(len(prices)) - known[-1]) / per_day
    slot = timeline.minute * 60 // timeline.step_s
    weekend = timeline.weekday >= 5
    mean = prices[known].mean()
    usual = np.empty(len(prices))
    for kind in (False, True):
        weights = 0.5 ** (-days_on[known] / HALF_LIFE_DAYS) * np.where(
            weekend[known] == kind, 1.0, 0.2
        )
        sums = np.bincount(slot[known], weights * (prices[known] - mean), per_day)
        shape = mean + sums / (np.bincount(slot[known], weights, per_day) + 1e-12)
        usual[weekend == kind] = shape[slot[weekend == kind]]
    surprise = (prices - usual)[known]
    level = surprise[-per_day:].mean()
    ahead = np.maximum(days_on, 0.0)
    guess = usual + level * LEVEL_KEPT**ahead + (surprise[-1] - level) * BLIP_KEPT**ahead
    return np.where(np.isnan(prices), guess, prices)
