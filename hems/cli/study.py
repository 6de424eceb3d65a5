"""What the `hems study` commands share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hems.cli.console import say, show_json
from hems.cli.options import Options

if TYPE_CHECKING:
    from hems.settings import Settings
    from hems.studies.base import Study


def present_study(
    options: Options, study: "Study", settings: "Settings", notes: Sequence[str] = ()
) -> None:
    """Print the study and the notes on its data. With --out, write study.json and the report."""
    from hems.control.results import write_json
    from hems.report.page import write_page
    from hems.report.tables import show

    document = {"format": 1, "title": study.title, "findings": list(study.findings)} | study.data
    if options.out:
        write_json(options.out / "study.json", document)
        say(f"Results are in {options.out}")
        say(f"Report: {write_page(options.out, study.page(settings, notes))}")
    if options.json:
        show_json(document)
    else:
        print(f"{study.title}\n")
        for table in study.tables:
            show(table)
        for finding in study.findings:
            print(f"- {finding}")
    for note in notes:
        say(f"Note: {note}")
