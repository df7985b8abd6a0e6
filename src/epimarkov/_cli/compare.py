"""`epimarkov compare`, which also sweeps, finds a least value and measures sensitivity."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any

import typer

from epimarkov._cli import options, printing
from epimarkov._cli.cluster import Cluster, executor_at
from epimarkov._cli.options import FILES, option
from epimarkov._cli.policies import ranges_from, scenarios_from
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_targets, plot_to, save_to
from epimarkov._errors import SettingError
from epimarkov._language.words import Message

_OTHER = "Instead of scenarios"
_OUTCOME = 'A transition, "peak(I)", "final(R)" or a goal such as "peak(I) < 650". New infections by default.'
_OUTCOME += ' "r0" suits --sweep and --sensitivity.'
_KINDS = {
    "--scenario": "comparison",
    "--sweep": "sweep",
    "--least": "least value",
    "--sensitivity": "sensitivity",
}
# The options that each question takes, beside those that all do.
_OWN = {
    "--scenario": ("--track", "--capacity", "--start", "--ahead"),
    "--sweep": (),
    "--least": ("--goal", "--probability"),
    "--sensitivity": ("--samples",),
}


def compare(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A model file or name, or a saved fit (.nc).")
    ],
    scenario: Annotated[
        list[str] | None,
        option("--scenario", "TEXT", 'One of the model\'s, or "double: nu=0.004". Repeat it for several.'),
    ] = None,
    outcome: Annotated[str | None, option("--outcome", "TEXT", _OUTCOME)] = None,
    track: Annotated[
        str | None,
        option("--track", "TOTAL", "Give the peak and duration of this total; the infected by default."),
    ] = None,
    capacity: Annotated[
        str | None, option("--capacity", "COUNT", "Give the chance that the tracked total passes this.")
    ] = None,
    method: options.Method = None,
    start: Annotated[
        str | None, option("--start", "now", "Start the runs of a saved fit at its last report.")
    ] = None,
    until: options.Until = None,
    ahead: Annotated[str | None, option("--ahead", "TIME", "With --start now: how long to run.")] = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    tolerance: options.Tolerance = None,
    threads: options.Threads = None,
    cluster: Cluster = None,
    anyway: options.Anyway = False,
    sweep: Annotated[
        list[str] | None, option("--sweep", "NAME=LOW:HIGH:COUNT", "Sweep one name, or two.", _OTHER)
    ] = None,
    least: Annotated[
        str | None, option("--least", "NAME=LOW:HIGH", "Find the least value that meets --goal.", _OTHER)
    ] = None,
    goal: Annotated[
        str | None, option("--goal", "TEXT", 'For --least, as in "peak(I) < 650".', _OTHER)
    ] = None,
    probability: Annotated[
        str | None,
        option("--probability", "NUMBER", "How surely the goal must be met; 0.9 by default.", _OTHER),
    ] = None,
    sensitivity: Annotated[
        list[str] | None,
        option("--sensitivity", "NAME=LOW:HIGH", "Sobol' indices. Repeat it for each name.", _OTHER),
    ] = None,
    samples: Annotated[
        str | None, option("--samples", "COUNT", "For --sensitivity: a power of 2; 512 by default.", _OTHER)
    ] = None,
    out: Annotated[
        str | None,
        option("--out", "FILE", "Save a report (.html), or the result: .csv, .xlsx, .nc or .json.", FILES),
    ] = None,
    plot: options.Plot = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Compare policies in paired runs: what each averts, and its peak and duration.

    Without --scenario, the model's own scenarios are compared.
    """
    question = _question(
        {"--scenario": scenario, "--sweep": sweep, "--least": least, "--sensitivity": sensitivity},
        {"--track": track, "--capacity": capacity, "--samples": samples}
        | {"--goal": goal, "--probability": probability, "--start": start, "--ahead": ahead},
    )
    subject = _model_or_fit(model, assignments)
    given: dict[str, Any] = {
        "method": method,
        "outcome": outcome,
        "track": track,
        "capacity": options.count("--capacity", capacity),
        "until": options.moment("--until", until),
        "start": start,
        "ahead": options.number("--ahead", ahead),
        "runs": options.count("--runs", runs),
        "seed": options.number("--seed", seed),
        "dt": options.number("--dt", dt),
        "threads": options.count("--threads", threads),
        "tolerance": options.number("--tolerance", tolerance),
        "probability": options.number("--probability", probability),
        "samples": options.count("--samples", samples),
    }
    from epimarkov._api import scenarios as verbs
    from epimarkov._kinds.results import is_a

    verb: Any
    if question == "--sweep":
        verb, given["over"] = verbs.sweep, ranges_from(question, sweep or ())
    elif question == "--sensitivity":
        verb, given["ranges"] = verbs.sensitivity, ranges_from(question, sensitivity or ())
    elif question == "--least":
        if goal is None or outcome is not None:
            hint = Message("commands.compare.least_hint")
            raise SettingError(Message("commands.compare.least"), "bad-setting", hint)
        verb, given["goal"] = verbs.least_value, goal
        given["parameter"], given["between"] = ranges_from(question, [str(least)]).popitem()
    else:
        verb, given["scenarios"] = (
            verbs.compare,
            scenarios_from(subject.model if is_a(subject, "fit") else subject, scenario),
        )
    check_targets((out, _KINDS[question], 0), (plot, "figure", 0), lang=lang)
    with executor_at(cluster) as executor, progress_bar("Simulating") as progress:
        given = {name: value for name, value in given.items() if value is not None}
        result = verb(subject, executor=executor, progress=progress, anyway=anyway, **given)
    printing.notify_choices(result.attrs, seed_given=seed is not None)
    save_to(out, result, lang)
    _print(result, as_json=as_json)
    plot_to(plot, result, lang)


def _question(asked: dict[str, Any], extras: dict[str, Any]) -> str:
    question, *others = [flag for flag, given in asked.items() if given is not None] or ["--scenario"]
    if others:
        raise SettingError(
            Message("commands.compare.two", question=question, other=others[0]),
            "bad-setting",
            Message("commands.compare.two_hint"),
        )
    for flag, given in extras.items():
        if given is not None and flag not in _OWN[question]:
            owner = next(name for name, own in _OWN.items() if flag in own)
            raise SettingError(
                Message("commands.compare.stray", flag=flag, owner=owner),
                "bad-setting",
                Message("calls.run.leave_out_hint"),
            )
    return question


def _model_or_fit(name: str, assignments: list[str] | None) -> Any:
    if not name.lower().endswith(".nc"):
        return options.load_model(name, assignments)
    from epimarkov._files.saving import load_result
    from epimarkov._kinds.results import is_a

    if assignments:
        raise SettingError(
            Message("commands.compare.set"), "bad-setting", Message("commands.compare.set_hint")
        )
    if not is_a(fit := load_result(name), "fit"):
        raise SettingError(
            Message("commands.compare.no_fit", name=name),
            "bad-setting",
            Message("commands.compare.no_fit_hint"),
        )
    return fit


def _print(result: Any, *, as_json: bool) -> None:
    from epimarkov._kinds.results import part_for
    from epimarkov._simulation.summaries.digest import as_text

    if as_json:
        printing.show_json(part_for(result, lambda kind: kind.document, "not_saved")(result))
        return
    digest = part_for(result, lambda kind: kind.digest, "no_report")(result)
    digest = replace(digest, notes=[printing.wrapped(note) for note in digest.notes])
    printing.show(as_text(digest) if digest.rows else "\n".join([digest.heading, "", *digest.notes]))
