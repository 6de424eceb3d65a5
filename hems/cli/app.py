"""The commands, by name. Each is the function `command` of the module named like it."""

from importlib import import_module

import typer

_COMMANDS = (
    *("demo", "init", "inspect"),
    *("run", "simulate", "compare", "bill", "forecast", "size", "fleet"),
    *("check", "deploy", "status", "override", "dashboard", "undeploy", "device-sim"),
)
_STUDIES = ("cardwell", "kiedanski", "ellman-xiao", "nath-wu")


def _add(group: typer.Typer, names: tuple[str, ...], prefix: str = "") -> None:
    for name in names:
        command = import_module(f"hems.cli.{prefix}{name.replace('-', '_')}").command
        # Given outright, a summary is wrapped in the list of commands, not cut short.
        group.command(name, short_help=command.__doc__.split("\n\n")[0])(command)


app = typer.Typer(
    help="Run a home battery for the lowest bill, on VOLTTRON.",
    epilog="""\b
Examples:
  hems demo                      a synthetic home, on a real platform
  hems init usage.csv            settings for your own meter file
  hems size --out results        which battery to buy, with a report
  hems simulate --help           a command's flags and examples""",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100, "help_option_names": ["--help", "-h"]},
)
study = typer.Typer(help="Repeat a source paper's experiment on any home.", no_args_is_help=True)

_add(app, _COMMANDS)
_add(study, _STUDIES, "study_")
app.add_typer(study, name="study")
