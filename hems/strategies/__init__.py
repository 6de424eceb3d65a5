"""The strategies by name. Other packages add theirs under the entry point `hems.strategies`."""

from importlib.metadata import EntryPoint, entry_points

from hems.errors import InputError, suggest
from hems.home.dispatch import Decision
from hems.strategies.base import Observation, Setup, Strategy

__all__ = ["Decision", "Observation", "Setup", "Strategy", "canonical", "create", "names"]

_GROUP = "hems.strategies"
_BUILT_IN = {
    "none": "none:NoBattery",
    "tou": "tou:Tou",
    "tou-pv": "tou:TouPv",
    "peak-shaving": "peak_shaving:PeakShaving",
    "peak-shaving-pv": "peak_shaving:PeakShavingPv",
    "self-consumption": "self_consumption:SelfConsumption",
    "mpc": "mpc:Mpc",
    "auto": "auto:Auto",
    "mdp": "mdp:Mdp",
    "roll-out": "mdp.roll_out:RollOut",
    "rule-tree": "mdp.rule_tree:RuleTree",
    "dr-mpc": "dr_mpc:DrMpc",
    "perfect": "perfect:Perfect",
}
THESIS_NAMES = {
    "BASE": "none",
    "1A": "tou",
    "1B": "peak-shaving",
    "2A": "tou-pv",
    "2B": "peak-shaving-pv",
}


def names() -> list[str]:
    """The built-in strategies, then those that other packages add."""
    return [*_BUILT_IN, *sorted(entry_points(group=_GROUP).names - _BUILT_IN.keys())]


def canonical(name: str) -> str:
    """The strategy's own name, given that or the thesis's, in any letter case."""
    known = THESIS_NAMES.get(name.upper(), name.lower())
    if known in _BUILT_IN:
        return known
    for added in names():
        if added.lower() == known:
            return added
    raise InputError(f'strategy: there is none called "{name}". {suggest(name, names())}')


def create(setup: Setup) -> Strategy:
    """The strategy that the settings name. Its module is imported only now."""
    name = canonical(setup.settings.strategy)
    if name in _BUILT_IN:
        return EntryPoint(name, f"{__name__}.{_BUILT_IN[name]}", _GROUP).load()(setup)
    entry = entry_points(group=_GROUP)[name]
    try:
        strategy = entry.load()(setup)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f'strategy "{name}": {entry.value} failed to start: {error!r}.') from error
    if not isinstance(strategy, Strategy):
        raise InputError(f'strategy "{name}": make {entry.value} a hems.strategies.Strategy.')
    return strategy
