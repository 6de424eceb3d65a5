"""The protocols' libraries are an extra, imported when used."""

from pkgutil import resolve_name
from typing import Any

from hems.errors import HemsError


def load(name: str) -> Any:
    """A class that needs the `devices` extra."""
    try:
        return resolve_name(name)
    except ModuleNotFoundError as error:
        raise HemsError(
            f"This needs the package {error.name}. Run: pip install 'volttron-hems[devices]'"
        ) from None
