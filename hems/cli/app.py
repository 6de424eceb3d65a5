"""The commands, by name. Each is the function `command` of the module named like it."""

from importlib import import_module
from importlib.util import find_spec

import typer

_COMMANDS = {
    "Start": ("demo", "init", "inspect"),
    "Study a home": ("run", "simulate", "compare", "bill", "forecast", "size", "fleet"),
    "Run a real one": (
        "check",
        "deploy",
        "status",
        "override",
        "dashboard",
        "undeploy",
        "device-sim",
    ),
}
_STUDIES = ("cardwell", "kiedanski", "ellman-xiao", "nath-wu")


def _add(group: typer.Typer, name: str, prefix: str = "") -> None:
    module = f"hems.cli.{prefix}{name.replace('-', '_')}"
    if find_spec(module):
        group.command(name)(import_module(module).command)


app = typer.Typer(
    help="Run a home battery for the lowest bill, on VOLTTRON. Start with: hems demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
study = typer.Typer(help="Repeat a source paper's experiment on any home.", no_args_is_help=True)

for _names in _COMMANDS.values():
    for _name in _names:
        _add(app, _name)
for _name in _STUDIES:
    _add(study, _name, "study_")
app.add_typer(study, name="study")
