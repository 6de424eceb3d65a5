"""The `demand_response` section."""

from datetime import date
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from hems.settings.base import Fraction, Positive, Section
from hems.settings.tariff_charges import Money, Size
from hems.settings.tariff_times import Dated, Days, Hours, parse_hours

MOST_EVENTS = 5000


class BaselineSettings(Section):
    days: int = Field(10, ge=1, le=60)
    """The mean of the event's hours on this many earlier days without an event."""
    highest: int | None = Field(None, ge=1)
    """Only the highest of those days count: 5 with `days: 10` is high-5-of-10."""
    within_days: int = Field(90, ge=1, le=366)
    """How far back such days are looked for."""
    before_kw: Money | None = None
    """Stands in for days that the data lacks. If not given, the mean is of the days there are."""

    @model_validator(mode="after")
    def _counts_agree(self) -> Self:
        if self.highest and self.highest > self.days:
            raise ValueError("highest is above days. For high-5-of-10 write days: 10, highest: 5")
        if self.within_days < self.days:
            raise ValueError("within_days is below days. Raise it")
        return self


class TemperatureSettings(Section):
    """An event's chance is 1 / (1 + exp((midpoint - the day's highest temperature) / spread))."""

    file: Path
    """A table of times and temperatures, in any unit. Another year's serves by the date."""
    column: str | None = None
    """The column of temperatures, if there are several."""
    midpoint: float | None = None
    """The temperature at which the chance is a half. If not given, it suits events_a_year."""
    spread: Positive = 1.5
    """The rise in temperature that multiplies the odds by e."""
    events_a_year: float = Field(104.0, gt=0.0, lt=365.0)
    """How many events the file's weather should bring on average."""


class OpenAdrSettings(Section):
    url: str
    """The server (VTN), as https://vtn.example/OpenADR2/Simple/2.0b."""
    ven_name: str = Field(min_length=1, max_length=200)
    """The name that the utility knows the home by."""
    ven_id: str | None = None
    """If the utility has given one."""
    cert_file: Path | None = None
    """The home's certificate, in PEM."""
    key_file: Path | None = None
    """Its private key, in PEM and without a passphrase."""
    ca_file: Path | None = None
    """The authority that signed the server's certificate. It goes with cert_file."""
    vtn_fingerprint: str | None = None
    """If given, only messages signed with this certificate are believed."""
    market_context: str | None = None
    """If given, events of the server's other programmes are declined."""
    poll_seconds: float | None = Field(None, ge=0.1, le=3600.0)
    """How often the server is asked; as often as it says if not given."""

    @field_validator("url")
    @classmethod
    def _on_the_web(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError(
                f'"{url}" is no address. Write it as https://host/OpenADR2/Simple/2.0b'
            )
        return url

    @model_validator(mode="after")
    def _whole_certificate(self) -> Self:
        if bool(self.cert_file) != bool(self.key_file) or bool(self.cert_file) != bool(
            self.ca_file
        ):
            raise ValueError("cert_file, key_file and ca_file go together. Give all three or none")
        return self


class EventSettings(Section):
    """Events are called (dates, file or openadr), or else drawn by chance."""

    dates: tuple[date, ...] = Field((), max_length=MOST_EVENTS)
    """Days with an event in the programme's hours."""
    file: Path | None = None
    """A CSV file with the column `date`, or `start` and `end`."""
    openadr: OpenAdrSettings | None = None
    probability: Fraction | None = None
    """Of an event on a day. Beside events that are called, it is only what plans expect."""
    temperature: TemperatureSettings | None = None
    """In place of `probability`: Ellman and Xiao's logistic model."""
    after_event: Fraction | None = None
    """The probability on the day after an event, if it differs."""
    most_a_month: int | None = Field(None, ge=0)
    most_a_year: int | None = Field(None, ge=0)
    """No more are drawn or expected in a calendar year, or month, that has had this many."""
    seed: int = Field(0, ge=0)
    """Seeds the draws."""

    @property
    def called(self) -> bool:
        return bool(self.dates or self.file or self.openadr)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.dates, self.file, self.openadr))) > 1:
            raise ValueError("events come from one of dates, file and openadr. Remove the others")
        if self.probability is not None and self.temperature:
            raise ValueError("probability and temperature both set the chance. Remove one")
        if not self.called and self.probability is None and not self.temperature:
            raise ValueError("there are none. Add dates, file, openadr, probability or temperature")
        return self


class ProgrammeSettings(Dated):
    name: str = Field("Demand response", min_length=1, max_length=100)
    """What the bill calls it."""
    hours: Hours = "17:00-21:00"
    """The window of an event that has no times of its own."""
    days: Days | None = None
    """The days that events are drawn on and baselines are taken from, as Mon-Fri."""
    notice_hours: float | None = Field(None, ge=0.0, le=168.0)
    """How long before its start an event is announced; at midnight of its day if not given."""
    baseline: BaselineSettings = BaselineSettings()
    energy_price: Size = 0.0
    """Paid for each kWh below the baseline."""
    capacity_price: Size = 0.0
    """Paid each billing period for each kW of mean reduction over its events."""
    penalty: bool = True
    """False: an event in which the home draws more than its baseline counts as zero."""
    events: EventSettings

    @property
    def window(self) -> tuple[int, int]:
        """In minutes past midnight."""
        return parse_hours(self.hours)[0]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len([span for span in parse_hours(self.hours) if span[0] < span[1]]) > 1:
            raise ValueError('hours must be one span within a day, as "17:00-21:00"')
        if not (self.energy_price or self.capacity_price):
            raise ValueError("it pays nothing. Add energy_price or capacity_price")
        return self


class TreeSettings(Section):
    horizon_days: int = Field(35, ge=1, le=92)
    """N: how many days each plan covers, today included."""
    tree_depth: int = Field(4, ge=1, le=10)
    """n: over this many days every sequence of events is weighed. Later ones are sampled."""
    load: Literal["forecast", "known"] = "forecast"
    """known: it is shown the load, PV and weather to come, as in the papers, and says so."""
    seed: int = Field(0, ge=0)
    """Seeds the sampling."""


class DemandResponseSettings(Section):
    programmes: tuple[ProgrammeSettings, ...] = Field((), max_length=10)
    inflate_baseline: bool = False
    """Lets dr-mpc draw more on other days to raise the baseline. Most programmes forbid it."""
    counterfactual: Literal["self-consumption", "same-strategy"] | None = None
    """What the battery would do without the programmes, which inflation is measured against.
    By default self-consumption with inflate_baseline, as in the papers, or else the same."""
    mpc: TreeSettings = TreeSettings()

    @field_validator("programmes", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else () if value is None else value

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [programme.name for programme in self.programmes]
        if len(set(names)) < len(names):
            raise ValueError("two programmes have the same name. Give each its own")
        return self
