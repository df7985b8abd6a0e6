"""`epimarkov paper`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from epimarkov._cli import data as reading
from epimarkov._cli import options, printing
from epimarkov._cli.fit import Estimate, unknowns_from
from epimarkov._cli.options import FILES, option
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_targets, save_to
from epimarkov._errors import SettingError
from epimarkov._language.words import Message
from epimarkov._methods import Verb

_SUBJECT = "A model file, an SBML file, the name of a bundled model, or a fit saved as .nc."
_OUT = "Word (.docx), LaTeX (.tex, with its figures beside it) or a page (.html)."


def paper(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=_SUBJECT)],
    out: Annotated[str, option("--out", "FILE", _OUT, FILES)],
    data: Annotated[
        str | None, option("--data", "FILE", "Fit the model to these counts first: CSV, TSV or Excel.", FILES)
    ] = None,
    estimate: Estimate = None,
    method: Annotated[str | None, options.method_option(Verb.THRESHOLDS)] = None,
    assignments: options.Set = None,
    until: options.Until = None,
    runs: Annotated[str | None, option("--runs", "COUNT", "How many runs; up to 1,000 by default.")] = None,
    seed: options.Seed = None,
    dt: options.Dt = None,
    sheet: reading.Sheet = None,
    column: reading.Column = None,
    region: reading.Region = None,
    start: reading.Start = None,
    end: reading.End = None,
    read: reading.Read = None,
    lang: options.Lang = "en",
) -> None:
    """Write up a model for Word or LaTeX: assumptions, equations, derivations, simulations and references."""
    settings: dict[str, Any] = {
        "until": options.moment("--until", until),
        "runs": options.count("--runs", runs),
    }
    settings |= {"seed": options.number("--seed", seed), "dt": options.number("--dt", dt)}
    settings["estimate"] = unknowns_from(estimate) if estimate else None
    how: dict[str, Any] = {"sheet": sheet, "column": column, "region": region, "read": read}
    how |= {"start": start, "end": end}
    if data is None and (idle := [name for name, value in how.items() if value]):
        message = Message("commands.paper.no_file", option=idle[0])
        raise SettingError(message, "bad-setting", Message("commands.paper.no_file_hint"))
    check_targets((out, "paper", 0), lang=lang)
    from epimarkov._api.files import read_result
    from epimarkov._reports.paper.result import paper as write_up

    if Path(model).suffix.lower() != ".nc":
        subject = options.load_model(model, assignments)
        settings["data"] = None if data is None else reading.read_data(data, subject, **how)
    elif assignments:
        raise SettingError(Message("commands.paper.set"), "bad-setting", Message("commands.paper.set_hint"))
    else:
        subject, settings["data"] = read_result(model), data
    with progress_bar("Writing") as progress:
        found = write_up(subject, method, lang=lang, progress=progress, **settings)
    printing.notify_choices(found.attrs, seed_given=seed is not None)
    printing.show(str(found))
    save_to(out, found, lang)
