"""What one agent is told when it starts, and the name that it has on the bus."""

from enum import StrEnum
from pathlib import Path

from pydantic import BaseModel, ConfigDict, PositiveFloat, PositiveInt


class Role(StrEnum):
    LOAD = "load"
    PV = "pv"
    GRID = "grid"
    BATTERY = "battery"
    DATA = "data"
    FORECAST = "forecast"


class Pace(BaseModel):
    """How fast a file is replayed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    speed: PositiveFloat | None = None  # the home's seconds in a real one; None is flat out
    span: PositiveInt | None = None  # intervals in a message; None suits it to the speed


class AgentConfig(BaseModel):
    """The JSON file that VOLTTRON names in AGENT_CONFIG."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    role: Role
    run: str
    settings_file: Path
    folder: Path  # this agent's own: the battery agent's journal, the data agent's results
    pace: Pace = Pace()
    report_fd: int | None = None  # a pipe to the command that started the agent


def identity(home: str, member: str, run: str) -> str:
    """A VIP identity. The run is part of it, so runs of one home can share a platform."""
    return f"hems.{home}.{member}.{run}"
