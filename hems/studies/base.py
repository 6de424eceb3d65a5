"""What every study returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hems.report.tables import Table


@dataclass(frozen=True)
class Study:
    title: str
    tables: Sequence[Table]
    findings: Sequence[str]  # the paper's claims, a sentence each, and whether they hold here
    data: dict[str, Any] = field(default_factory=dict)  # unrounded, for --json
