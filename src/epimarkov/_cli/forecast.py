"""`epimarkov forecast`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epimarkov._cli import data as reading
from epimarkov._cli import options, printing, suggesting
from epimarkov._cli.cluster import Cluster, executor_at
from epimarkov._cli.options import FILES, option
from epimarkov._cli.policies import scenarios_from
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.score import read_truth, records_of, scored, show_scores
from epimarkov._cli.targets import check_targets, plot_to, save_to
from epimarkov._errors import Place, SettingError
from epimarkov._language.words import Message, say

if TYPE_CHECKING:
    import pandas as pd

    from epimarkov._api.briefing import Briefing


def forecast(
    fit: Annotated[
        str, typer.Argument(metavar="FIT", help="A fit, as saved by fit --out fit.nc; or a file of counts.")
    ],
    ahead: Annotated[
        str | None, option("--ahead", "TIME", "How far, in the model's unit; or the last date.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        option(
            "--scenario",
            "TEXT",
            'From now on: "half: beta=0.5*beta", or one of the model\'s. Repeat it for several.',
        ),
    ] = None,
    population: suggesting.Population = None,
    latent: suggesting.Latent = None,
    infectious: suggesting.Infectious = None,
    quantiles: Annotated[
        list[str] | None,
        option("--quantiles", "LIST", "Levels, as in 0.05,0.5,0.95. The 23 of forecast hubs by default."),
    ] = None,
    draws: Annotated[str | None, option("--draws", "COUNT", "How many draws of the parameters.")] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    cluster: Cluster = None,
    anyway: options.Anyway = False,
    score: Annotated[
        str | None, option("--score", "DATA", "Score it against this file of counts.", reading.DATA)
    ] = None,
    sheet: reading.Sheet = None,
    column: reading.Column = None,
    region: reading.Region = None,
    start: reading.Start = None,
    end: reading.End = None,
    read: reading.Read = None,
    out: Annotated[
        str | None, option("--out", "FILE", "Save a report (.html), or the quantiles: .csv or .xlsx.", FILES)
    ] = None,
    plot: options.Plot = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Forecast the reports to come: from a saved fit, or from counts alone with Rt and a track record."""
    levels = options.listed([",".join(text.replace(",", " ").split()) for text in quantiles or ()])
    settings: dict[str, Any] = {
        "ahead": options.moment("--ahead", ahead),
        "quantiles": levels and [options.number("--quantiles", level) for level in levels],
        "draws": options.count("--draws", draws),
        "seed": options.number("--seed", seed),
        "threads": options.count("--threads", threads),
    }
    settings |= {"anyway": anyway}
    how: dict[str, Any] = {"sheet": sheet, "column": column, "region": region, "read": read}
    of_counts = {"population": population, "latent": latent, "infectious": infectious}
    if fit.lower().endswith(".nc"):
        if flags := [
            f"--{name}" for name, text in (of_counts | {"start": start, "end": end}).items() if text
        ]:
            raise SettingError(Message("briefing.for_counts", flags=flags), "bad-setting")
        if score is None and any(how.values()):
            raise SettingError(
                Message("commands.fit.no_data"), "bad-setting", Message("commands.fit.no_data_hint")
            )
        check_targets((out, "forecast", 0), (plot, "figure", 0), lang=lang)
        fitted = saved_fit(fit)
        if ahead is None:
            raise SettingError(
                Message("commands.fit.no_end"), "bad-setting", Message("commands.fit.no_end_hint")
            )
        came = None if score is None else read_truth(score, fitted.model, **how)
        from epimarkov._api import forecast as verbs

        settings["scenarios"], found = scenarios_from(fitted.model, scenario), None
        with executor_at(cluster) as executor, progress_bar("Forecasting") as progress:
            table = verbs.forecast(fitted, executor=executor, progress=progress, **settings)
        for caution in fitted.warnings:
            printing.notify(f"warning: {caution}")
    else:
        asked = suggesting.asked_for(**of_counts)
        check_targets((out, "briefing", 0), (plot, "figure", 0), lang=lang)
        counts, asked["column"] = suggesting.read_cases(fit, **how, start=start, end=end)
        came = None if score is None else suggesting.read_cases(score, **how)[0]
        from epimarkov._api.briefing import briefing

        settings["scenarios_for"] = lambda model: scenarios_from(model, scenario)
        with executor_at(cluster) as executor, progress_bar("Forecasting") as progress:
            found = briefing(counts, asked, lang=lang, executor=executor, progress=progress, **settings)
        table = found.forecast
    printing.notify_choices(table.attrs, seed_given=seed is not None)
    save_to(out, found or table, lang)
    plot_to(plot, table, lang)
    _print(table, None if came is None else scored(table, came), found, as_json=as_json)


def saved_fit(path: str) -> Any:
    from epimarkov._api.files import read_result
    from epimarkov._kinds.results import is_a

    if not is_a(found := read_result(path) if path.lower().endswith(".nc") else None, "fit"):
        hint = Message("commands.fit.not_saved_hint")
        raise SettingError(Message("commands.fit.not_saved"), "bad-setting", hint, Place(file=path))
    return found


def _print(
    table: pd.DataFrame, scores: pd.DataFrame | None, found: Briefing | None, *, as_json: bool
) -> None:
    attrs = {name: value for name, value in table.attrs.items() if name != "history"}
    table = table.astype({name: str for name in table if name.endswith("_date")})
    if as_json:
        document = attrs | {"forecast": table.to_dict("records")}
        if scores is not None:
            document["score"] = records_of(scores)
        if found is not None:
            from epimarkov._inference.renewal.result import document_of_rt

            document["rt"] = None if found.rt is None else document_of_rt(found.rt)
            document["track_record"] = found.track_record and found.track_record.to_dict()
            document["notes"] = [*document["notes"], *found.notes]
        printing.show_json(document)
        return
    from epimarkov._reports.of_fits import quantile_grid

    grid = quantile_grid(table)
    grid.columns = [f"{100 * level:g}%" for level in grid.columns]
    printing.show(grid.reset_index().to_string(index=False, float_format="{:.8g}".format, col_space=8))
    if found is not None:
        from epimarkov._reports.of_briefing import headlines_of

        lines = [
            f"{say(h.label, 'en')}: {say(h.value, 'en')}; {say(h.detail, 'en')}" for h in headlines_of(found)
        ]
        printing.show("\n".join(["", *lines, *found.notes]))
    if scores is not None:
        show_scores(scores, "\n")
