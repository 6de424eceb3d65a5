"""The `dashboard` section."""

from ipaddress import ip_address
from pathlib import Path

from pydantic import Field, field_validator

from hems.settings.base import Section


class DashboardSettings(Section):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs the token even to look; 0.0.0.0 is all."""
    port: int = Field(8765, ge=0, le=65535)
    """0 takes any free port."""
    token_file: Path | None = None
    """A file that holds the token, made if it is not there. By default hems chooses the place."""

    @field_validator("host")
    @classmethod
    def _an_address(cls, host: str) -> str:
        try:
            return str(ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            raise ValueError(
                f'"{host}" is no IP address. Use 127.0.0.1 for this machine alone, or 0.0.0.0'
            ) from None
