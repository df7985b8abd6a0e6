"""`epimarkov analyze`."""

from __future__ import annotations

from typing import Annotated

from epimarkov._cli import options, printing
from epimarkov._cli.options import FILES, option
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_targets, save_to

_CRITICAL = "Find the value of this parameter at which R0 is 1. Repeat it for several."


def analyze(
    model: options.ModelName,
    method: Annotated[
        str | None, option("--method", "NAME", "ctmc (the default), dtmc, jump or binomial.")
    ] = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    critical: Annotated[list[str] | None, option("--critical", "NAME", _CRITICAL)] = None,
    memory: options.Memory = None,
    work: options.Work = None,
    out: Annotated[str | None, option("--out", "FILE", "Save the answers: .csv or .xlsx.", FILES)] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Give R0, equilibria, the final size, the time to extinction and more, or say why not."""
    loaded = options.load_model(model, assignments)
    given = {"dt": dt, "memory": memory, "work": work}
    settings = {name: options.number(f"--{name}", text) for name, text in given.items() if text is not None}
    if out is not None or plot is not None:
        check_targets((out, "table", 0), (plot, "figure", 0))
    from epimarkov._api.analyze import analyze as analyze_model

    with progress_bar("Analysing") as progress:
        names = options.listed(critical) or []
        analysis = analyze_model(loaded, method, critical=names, progress=progress, **settings)  # type: ignore[arg-type]
    if as_json:
        printing.show_json(analysis.to_dict())
    else:
        printing.show(str(analysis))
    if out is not None:
        save_to(out, analysis.to_frame())
    if plot is not None:
        from epimarkov._api.plot import plot as draw

        save_to(plot, draw(analysis))
