"""`epimarkov backtest`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epimarkov._cli import data as reading
from epimarkov._cli import fit as fitting
from epimarkov._cli import options, printing, suggesting
from epimarkov._cli.cluster import Cluster, executor_at
from epimarkov._cli.options import FILES, option
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_targets, plot_to, save_to
from epimarkov._errors import SettingError
from epimarkov._language.words import Message
from epimarkov._methods import Verb

if TYPE_CHECKING:
    from epimarkov._model.model import Model


def backtest(
    models: Annotated[
        list[str] | None,
        typer.Argument(metavar="MODEL", help="Models, as for fit; or none, with --population."),
    ] = None,
    data: Annotated[str, typer.Argument(metavar="DATA", help="A file of counts: CSV, TSV or Excel.")] = ...,  # type: ignore[assignment]
    origins: Annotated[
        list[str] | None,
        option("--origins", "COUNT", "How many origins, 6 by default; or their dates or times, with commas."),
    ] = None,
    ahead: Annotated[
        str | None,
        option("--ahead", "TIME", "How far each forecast goes, in the model's unit; 14 by default."),
    ] = None,
    window: Annotated[
        str | None, option("--window", "TIME", "Fit only to this much time before each origin.")
    ] = None,
    population: suggesting.Population = None,
    latent: suggesting.Latent = None,
    infectious: suggesting.Infectious = None,
    estimate: fitting.Estimate = None,
    method: Annotated[str | None, options.method_option(Verb.FIT)] = None,
    assignments: options.Set = None,
    dt: options.Dt = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    cluster: Cluster = None,
    algorithm: fitting.Algorithm = None,
    particles: fitting.Particles = None,
    starts: fitting.Starts = None,
    draws: Annotated[str | None, option("--draws", "COUNT", "How many draws of the parameters.")] = None,
    sheet: reading.Sheet = None,
    column: reading.Column = None,
    region: reading.Region = None,
    start: reading.Start = None,
    end: reading.End = None,
    read: reading.Read = None,
    out: Annotated[
        str | None,
        option("--out", "FILE", "Save a report (.html), or the scores: .csv, .xlsx, .json or .nc.", FILES),
    ] = None,
    plot: options.Plot = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Forecast from past origins, and score each model against what came, beside a baseline."""
    asked = suggesting.asked_for(population, latent, infectious) if population or latent or infectious else {}
    loaded: dict[str, Any] = _load(models or [], assignments) if models or not asked else {}
    counts = {"particles": particles, "starts": starts, "draws": draws, "threads": threads}
    numbers = {"ahead": ahead, "window": window, "dt": dt, "seed": seed}
    settings: dict[str, Any] = {name: options.count(f"--{name}", text) for name, text in counts.items()}
    settings |= {name: options.number(f"--{name}", text) for name, text in numbers.items()}
    settings |= {"origins": _origins(origins), "method": method, "algorithm": algorithm}
    settings |= {"estimate": fitting.unknowns_from(estimate) if estimate else None}
    check_targets((out, "backtest", 0), (plot, "figure", 0), lang=lang)
    how: dict[str, Any] = {"sheet": sheet, "region": region, "read": read, "start": start, "end": end}
    if loaded:
        table = reading.read_data(data, next(iter(loaded.values())), column=column, **how)
    else:
        table, asked["column"] = suggesting.read_cases(data, column, **how)
    if asked:
        from epimarkov._api.briefing import AHEAD_DAYS, WINDOW_DAYS, one_series, usual_origins
        from epimarkov._api.suggest import suggest_model
        from epimarkov._inference.backtesting.origins import History
        from epimarkov._inference.backtesting.targets import SUGGESTED

        if not loaded:
            table, settings["window"] = one_series(table, asked["column"]), settings["window"] or WINDOW_DAYS
            if settings["origins"] is None:
                settings["origins"] = usual_origins(History(table, ()), settings["ahead"] or AHEAD_DAYS)
        loaded[SUGGESTED] = partial(suggest_model, **asked)
    from epimarkov._api.backtest import backtest as run

    given = {name: value for name, value in settings.items() if value is not None}
    with executor_at(cluster) as executor, progress_bar("Backtesting") as progress:
        found = run(loaded, table, executor=executor, progress=progress, **given)
    printing.notify_choices(found.attrs, seed_given=seed is not None)
    if as_json:
        printing.show_json(found.to_dict())
    else:
        printing.show(repr(found))
    save_to(out, found, lang)
    plot_to(plot, found, lang)


def _load(sources: Sequence[str], assignments: Sequence[str] | None) -> dict[str, Model]:
    """Each is named after its file, since copies of a model tend to keep its name."""
    if not sources:
        raise SettingError(
            Message("backtest.models.none"), "bad-setting", Message("backtest.models.files_hint")
        )
    names = [PurePath(source).stem for source in sources]
    names = names if len({*names, "baseline"}) > len(names) else list(sources)
    return {
        name: options.load_model(source, assignments) for name, source in zip(names, sources, strict=True)
    }


def _origins(texts: Sequence[str] | None) -> Any:
    """One number without a comma is a count."""
    if not texts:
        return None
    if len(texts) == 1 and texts[0].strip().isdecimal():
        return int(texts[0])
    # PowerShell hands a list over with spaces for the commas.
    return [options.moment("--origins", item) for text in texts for item in text.replace(",", " ").split()]
