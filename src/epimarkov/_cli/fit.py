"""`epimarkov fit`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from epimarkov._cli import data as reading
from epimarkov._cli import options, printing
from epimarkov._cli.cluster import Cluster, executor_at
from epimarkov._cli.options import FILES, option
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_shaping, check_targets, plot_to, save_to
from epimarkov._errors import SettingError
from epimarkov._language.words import Message
from epimarkov._methods import Verb

_HOW = "The algorithm"
_ESTIMATE = (
    'What to estimate, with bounds or a prior: beta=0.1:5 or "rho=beta(2, 20)". Repeat it for several.'
    " I=auto takes the bounds of a starting count from the data. By default, the model's [estimate]."
)
Estimate = Annotated[list[str] | None, option("--estimate", "NAME=LOW:HIGH", _ESTIMATE)]
Algorithm = Annotated[
    str | None,
    option("--algorithm", "NAME", "mle (the default), importance (the default with priors) or mcmc.", _HOW),
]
Particles = Annotated[
    str | None,
    option("--particles", "COUNT", "How many particles estimate the likelihood. Chosen if not given.", _HOW),
]
Starts = Annotated[
    str | None, option("--starts", "COUNT", "How many searches for the maximum; 4 by default.", _HOW)
]


def fit(
    model: options.ModelName,
    data: Annotated[str, typer.Argument(metavar="DATA", help="A file of counts: CSV, TSV or Excel.")],
    estimate: Estimate = None,
    method: Annotated[str | None, options.method_option(Verb.FIT)] = None,
    assignments: options.Set = None,
    dt: options.Dt = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    cluster: Cluster = None,
    algorithm: Algorithm = None,
    intervals: Annotated[
        str | None,
        option("--intervals", "KIND", "Under ode: epidemic (the default), or the narrower fixed-path.", _HOW),
    ] = None,
    particles: Particles = None,
    starts: Starts = None,
    chains: Annotated[
        str | None, option("--chains", "COUNT", "How many chains of MCMC; 4 by default.", _HOW)
    ] = None,
    samples: Annotated[
        str | None,
        option("--samples", "COUNT", "How many samples in each chain. Enough to mix, by default.", _HOW),
    ] = None,
    sheet: reading.Sheet = None,
    column: reading.Column = None,
    region: reading.Region = None,
    start: reading.Start = None,
    end: reading.End = None,
    read: reading.Read = None,
    out: Annotated[
        str | None,
        option(
            "--out",
            "FILE",
            "Save a report (.html), or the fit: .nc to forecast from; .csv, .xlsx or .json.",
            FILES,
        ),
    ] = None,
    checkpoint: Annotated[
        str | None, option("--checkpoint", "FILE", "Keep the work so far here, and resume from it.", FILES)
    ] = None,
    plot: options.Plot = None,
    show: Annotated[
        list[str] | None,
        option(
            "--show",
            "LIST",
            "Draw these: series, compartments, drifting parameters, reproduction_number.",
            FILES,
        ),
    ] = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Estimate parameters from counts, with 95% intervals.

    The model's [observe] says what the counts are of.
    """
    from epimarkov._model.model import estimate_of

    loaded = options.load_model(model, assignments)
    unknowns = (not estimate and estimate_of(loaded)) or unknowns_from(estimate)
    counts = {
        "particles": particles,
        "starts": starts,
        "chains": chains,
        "samples": samples,
        "threads": threads,
    }
    settings: dict[str, Any] = {name: options.count(f"--{name}", text) for name, text in counts.items()}
    settings |= {"seed": options.number("--seed", seed), "dt": options.number("--dt", dt)}
    drawn = check_shaping("--show", show, out, plot)
    check_targets((out, "fit", 0), (plot, "figure", 0), lang=lang, side_file=checkpoint)
    table = reading.read_data(
        data, loaded, sheet=sheet, column=column, region=region, read=read, start=start, end=end
    )
    from epimarkov._api.fit import fit as fit_model
    from epimarkov._inference.fitting.result import drift_table

    with executor_at(cluster) as executor, progress_bar("Fitting") as progress:
        settings |= {
            "algorithm": algorithm,
            "intervals": intervals,
            "checkpoint": checkpoint,
            "executor": executor,
            "progress": progress,
        }
        found = fit_model(loaded, table, method, estimate=unknowns, **settings)
    printing.notify_choices(
        {"seed": found.attrs["seed"]},
        seed_given=seed is not None or (not drawn and found.algorithm == "optimiser"),
    )
    if as_json:
        printing.show_json(found.to_dict())
    else:
        printing.show(found._text(with_warnings=False))
        for name, path in drift_table(found).groupby("name", sort=False):
            printing.show(Message("drift.path.last", name=name, **path.iloc[-1]))
    save_to(out, found, lang, show=options.listed(show))
    plot_to(plot, found, lang, show=options.listed(show))


def unknowns_from(texts: Sequence[str] | None) -> dict[str, Any]:
    if not texts:
        raise SettingError(
            Message("commands.fit.nothing"),
            "bad-setting",
            Message("commands.fit.nothing_hint"),
        )
    found: dict[str, Any] = {}
    for name, text in reading.pairs("--estimate", texts, "beta=0.1:5").items():
        if text[0].isalpha():
            found[name] = text
            continue
        bare = text.strip("()[] ")
        # PowerShell hands 0.1,5 over with a space for the comma.
        ends = bare.split(":") if ":" in bare else re.split(r"\s*,\s*|\s+", bare)
        if len(ends) != 2:
            hint = Message("commands.fit.bounds_hint", name=name)
            raise SettingError(Message("commands.fit.bounds", name=name, text=text), "bad-setting", hint)
        found[name] = tuple(options.number(f"--estimate {name}", end) for end in ends)
    return found
