"""What the `hems study` commands share."""

from typing import TYPE_CHECKING

from hems.cli.console import say, show_json
from hems.cli.options import Options

if TYPE_CHECKING:
    from hems.studies.base import Study


def present_study(options: Options, study: "Study") -> None:
    """Print the study, and write study.json if --out is given."""
    from hems.control.results import write_json
    from hems.report.tables import show

    document = {"format": 1, "title": study.title, "findings": list(study.findings)} | study.data
    if options.out:
        write_json(options.out / "study.json", document)
        say(f"Results are in {options.out}")
    if options.json:
        show_json(document)
        return
    print(f"{study.title}\n")
    for table in study.tables:
        show(table)
    for finding in study.findings:
        print(f"- {finding}")
