"""A home run without the bus: the agents' own functions, called in a row."""

from collections.abc import Callable
from dataclasses import dataclass

from hems.control.controller import Controller
from hems.control.summary import Summary, summarise
from hems.home.ledger import Ledger
from hems.home.profile import HomeData
from hems.readers.home import read_home
from hems.readers.tariff_file import open_tariff
from hems.settings import Settings
from hems.tariff import Prices

_SPAN = 4096  # intervals stepped between two reports of progress


@dataclass(frozen=True, eq=False)
class Result:
    settings: Settings
    ledger: Ledger
    summary: Summary


def simulate(
    settings: Settings,
    home: HomeData | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run the home. Pass `home` to reuse data already read; `progress` gets the fraction done."""
    home = home or read_home(settings)
    profile, timeline = home.profile, home.profile.timeline
    tariff = open_tariff(settings)
    prices = tariff.prices(timeline)
    controller = Controller(settings, tariff, timeline.step_s)
    strategy = controller.strategy
    issuer = None
    if strategy.uses_forecast:
        from hems.forecast.issuer import Issuer

        issuer = Issuer(settings, timeline.step_s)
    for learner in (strategy, issuer):
        if learner and home.history:
            learner.learn(home.history)
        if learner and learner.foresight:
            learner.look_ahead(profile)

    parts = []
    for first in range(0, len(profile), _SPAN):
        rows = slice(first, first + _SPAN)
        span = profile[rows]
        forecasts = issuer.step(span) if issuer else ()
        parts.append(controller.step(span, Prices(prices.buy[rows], prices.sell[rows]), forecasts))
        if progress:
            progress((first + len(span)) / len(profile))

    ledger = Ledger.join(parts)
    notes = (*home.notes, *strategy.notes)
    foresight = strategy.foresight or bool(issuer and issuer.foresight)
    return Result(settings, ledger, summarise(settings, tariff, ledger, foresight, notes))
