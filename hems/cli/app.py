"""The commands, by name."""

import typer

from hems.cli import (
    bill,
    check,
    compare,
    demo,
    device_sim,
    forecast,
    inspect,
    run,
    simulate,
    study_cardwell,
    study_kiedanski,
)

app = typer.Typer(
    help="Run a home battery for the lowest bill, on VOLTTRON. Start with: hems demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
study = typer.Typer(help="Repeat a source paper's experiment on any home.", no_args_is_help=True)

app.command("demo")(demo.command)
app.command("run")(run.command)
app.command("simulate")(simulate.command)
app.command("compare")(compare.command)
app.command("bill")(bill.command)
app.command("inspect")(inspect.command)
app.command("forecast")(forecast.command)
app.command("device-sim")(device_sim.command)
app.command("check")(check.command)
study.command("cardwell")(study_cardwell.command)
study.command("kiedanski")(study_kiedanski.command)
app.add_typer(study, name="study")
