"""Forecasters by name: the built-in ones, and those that other packages register."""

from importlib.metadata import EntryPoint, entry_points

from hems.errors import InputError, suggest
from hems.forecast.base import Forecaster

GROUP = "hems.forecasters"
BUILT_IN = {
    "adaptive": "hems.forecast.adaptive:Adaptive",
    "persistence": "hems.forecast.simple:Persistence",
    "weekday-average": "hems.forecast.simple:WeekdayAverage",
    "sarima": "hems.forecast.sarima:Sarima",
    "gaussian": "hems.forecast.foresight:Gaussian",
    "truth": "hems.forecast.foresight:Truth",
}


def forecaster_class(method: str) -> type[Forecaster]:
    if method in BUILT_IN:
        return EntryPoint(method, BUILT_IN[method], GROUP).load()
    plug_ins = {point.name: point for point in entry_points(group=GROUP)}
    if method not in plug_ins:
        hint = suggest(method, [*BUILT_IN, *plug_ins])
        raise InputError(f'forecast.method: there is no forecaster "{method}". {hint}')
    source = f'forecast.method: "{method}" ({plug_ins[method].value})'
    try:
        found = plug_ins[method].load()
    except Exception as error:
        raise InputError(f"{source} failed to load: {error}. Reinstall its package.") from error
    if not (isinstance(found, type) and issubclass(found, Forecaster)):
        raise InputError(f"{source} must be a subclass of hems.forecast.base.Forecaster.")
    return found
