"""Prices, demand charges and bills."""

from hems.tariff.calendar import Period
from hems.tariff.model import Tariff
from hems.tariff.prices import Prices
from hems.tariff.rates import Rates
from hems.tariff.series import PriceSeries

__all__ = ["Period", "PriceSeries", "Prices", "Rates", "Tariff"]
