"""The list of commands. They import the library only when they run, so that help is quick."""

from __future__ import annotations

from typing import Annotated

import typer

from epimarkov._cli import (
    analyze,
    backtest,
    check,
    compare,
    derive,
    dynamics,
    fit,
    forecast,
    models,
    paper,
    profile,
    reproduce,
    rt,
    score,
    simulate,
    solve,
    web,
)
from epimarkov._cli.options import switch
from epimarkov._cli.printing import show
from epimarkov._version import __version__

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(simulate.simulate)
app.command()(solve.solve)
app.command()(analyze.analyze)
app.command()(dynamics.bifurcation)
app.command()(dynamics.matrix)
app.command()(derive.derive)
app.command()(check.check)
app.command()(rt.rt)
app.command()(fit.fit)
app.command()(profile.profile)
app.command()(forecast.forecast)
app.command()(score.score)
app.command()(backtest.backtest)
app.command()(compare.compare)
app.command()(paper.paper)
app.command()(reproduce.reproduce)
app.command()(web.app)
app.add_typer(models.app, name="models")


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, switch("--version", "Print the version.")] = False,
) -> None:
    """Stochastic epidemic models. To begin, try `epimarkov simulate sir --runs 1000 --plot sir.png`."""
    if version:
        show(f"epimarkov {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        show(context.get_help())
