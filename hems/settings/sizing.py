"""The `sizing` section."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from hems.settings.base import Fraction, Positive, Section

MOST_SIZES = 30


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


def _ascending(sizes: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(sizes)))


def _a_fraction(rate: float) -> float:
    if abs(rate) > 0.5:
        raise ValueError(f"{rate:g} would be {rate:.0%} a year. Write 5% as 0.05")
    return rate


Sizes = Annotated[
    tuple[Annotated[float, Field(ge=0.0, le=1e7)], ...],
    Field(min_length=1, max_length=MOST_SIZES),
    BeforeValidator(_as_list),
    AfterValidator(_ascending),
]
Rate = Annotated[float, AfterValidator(_a_fraction)]
Price = Annotated[float, Field(ge=0.0, le=1e12)]


class Offer(Section):
    """A price that is not given takes the default that the result states."""

    price_fixed: Price | None = None
    """What it costs to install one of any size."""
    price_per_kw: Price | None = None
    """The price of each kW."""
    price_change: Rate = -0.02
    """How its price changes each year, for when it is replaced."""
    rebate_share: Fraction = 0.0
    """The share of the first purchase that a grant or tax credit pays."""
    rebate_per_kw: Price = 0.0
    """A further rebate on the first purchase, for each kW."""
    rebate_limit: Price | None = None
    """The most that the rebates come to."""


class BatteryOffer(Offer):
    capacities_kwh: Sizes | None = None
    """The capacities to choose from; by default a range that suits the load."""
    powers_kw: Sizes | None = None
    """The powers to choose from; by default a range that suits the load."""
    max_kw_per_kwh: Positive = 1.0
    """Batteries with more power than this for their capacity are left out."""
    price_per_kwh: Price | None = None
    """The price of each kWh of capacity."""
    rebate_per_kwh: Price = 0.0
    """A further rebate on the first purchase, for each kWh."""
    upkeep: Fraction = 0.005
    """The share of its price that it costs to keep each year."""
    life_years: int = Field(15, ge=1, le=100)
    """It is replaced at this age at the latest."""
    replace_below: float = Field(0.6, ge=0.0, lt=1.0)
    """It is replaced at the end of a year that leaves it less than this share of its capacity."""


class PvOffer(Offer):
    sizes_kw: Sizes | None = None
    """The rated powers of new panels to choose from; by default up to 120% of the load."""
    owned: bool | None = None
    """Whether the home's PV is already paid for. If not given it is, unless it is only modelled."""
    rated_kw: Positive | None = None
    """The rated power behind the home's PV readings; estimated from their peak if not given."""
    upkeep: Fraction = 0.015
    """The share of their price that they cost to keep each year, new inverters included."""
    life_years: int = Field(25, ge=1, le=100)
    """They are replaced at this age."""


class SizingSettings(Section):
    years: int = Field(20, ge=1, le=50)
    """How many years the purchase is judged over."""
    discount_rate: Rate = 0.05
    """What money would earn elsewhere each year, inflation included."""
    tariff_rise: Rate = 0.03
    """How much every charge and credit of the tariff rises each year, inflation included."""
    backup_load_share: float = Field(1.0, gt=0.0, le=1.0)
    """The share of the usual load that is kept running in an outage."""
    battery: BatteryOffer = BatteryOffer()
    pv: PvOffer = PvOffer()
