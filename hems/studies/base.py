"""What every study returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hems.report.assumptions import assumptions
from hems.report.charts import Chart, Heatmap
from hems.report.page import Page
from hems.report.tables import Table
from hems.settings import Settings


@dataclass(frozen=True)
class Study:
    title: str
    tables: Sequence[Table]
    findings: Sequence[str]  # the paper's claims, a sentence each, and whether they hold here
    data: dict[str, Any] = field(default_factory=dict)  # unrounded, for --json
    charts: Sequence[Chart | Heatmap] = ()  # for the report
    answer: str = ""  # the report's headline; by default, how many of the findings hold

    def page(self, settings: Settings, notes: Sequence[str] = ()) -> Page:
        held, differed = (
            sum(finding.startswith(verdict) for finding in self.findings)
            for verdict in ("Holds", "Differs")
        )
        tally = f"{held} of the paper's {held + differed} findings hold here."
        base = {"The study": "It sets its own batteries or tariffs where its tables say so."}
        return Page(
            self.title,
            [self.answer or tally, *self.findings],
            blocks=[*self.charts, *self.tables],
            assumptions=assumptions(settings) | base,
            notes=notes,
        )
