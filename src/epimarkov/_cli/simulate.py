"""`epimarkov simulate`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from epimarkov._cli import options, printing
from epimarkov._cli.cluster import Cluster, executor_at
from epimarkov._cli.options import FILES, option
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.start_up import import_xarray_alone
from epimarkov._cli.targets import check_shaping, check_targets, is_report, plot_to, save_to
from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message

if TYPE_CHECKING:
    from epimarkov._simulation.plan import Plan

_FIGURE = "The figure"
_ROWS_OF_STATISTICS = 9


def simulate(
    model: options.ModelName,
    method: options.Method = None,
    until: options.Until = None,
    every: options.Every = None,
    times: options.Times = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    record: Annotated[
        list[str] | None, option("--record", "LIST", "Keep only these names, as in S,I.")
    ] = None,
    track: Annotated[
        list[str] | None, option("--track", "LIST", "Give the peak and duration of these totals too.")
    ] = None,
    tolerance: options.Tolerance = None,
    max_events: options.MaxEvents = None,
    threads: options.Threads = None,
    cluster: Cluster = None,
    out: Annotated[
        str | None, option("--out", "FILE", "Save a report (.html), or the paths: .csv, .xlsx or .nc.", FILES)
    ] = None,
    summary_file: Annotated[
        str | None, option("--summary", "FILE", "Save the summary: .csv, .xlsx, .nc or .json.", FILES)
    ] = None,
    event_log: Annotated[
        str | None, option("--event-log", "FILE", "Save every event of the first run: .csv or .xlsx.", FILES)
    ] = None,
    plot: options.Plot = None,
    show: Annotated[list[str] | None, option("--show", "LIST", "The names to draw.", _FIGURE)] = None,
    by: Annotated[
        list[str] | None, option("--by", "GROUP", "A panel for each label of this group.", _FIGURE)
    ] = None,
    style: Annotated[str | None, option("--style", "NAME", "paths, fan, both, or phase.", _FIGURE)] = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Draw paths of a model, and print their peak, duration and final counts.

    What is left out comes from the model's [run]. No paths are kept unless --out saves them, so any number of
    runs fits in memory.
    """
    loaded = options.load_model(model, assignments)
    import_xarray_alone()
    infected = ["+".join(loaded.infected)] if loaded.infected else []
    settings: dict[str, Any] = options.output_grid(until, every, times) | {
        "runs": options.count("--runs", runs),
        "seed": options.number("--seed", seed),
        "dt": options.number("--dt", dt),
        "threads": options.count("--threads", threads),
        "tolerance": options.number("--tolerance", tolerance),
        "max_events": options.count("--max-events", max_events),
        "record": options.listed(record),
        "track": infected + (options.listed(track) or []),
    }
    from epimarkov._checks.findings import warn_of_slips
    from epimarkov._simulation.plan import make_plan

    plan = make_plan(loaded, method, **settings)
    shown, drawn = (
        options.listed(show),
        check_shaping("--show, --by and --style", show or by or style, out, plot),
    )
    split = _split_to_plot(plan, shown, options.listed(by)) if drawn else ()
    split = () if style == "phase" and not by else split
    rows = len(plan.times) * plan.system.cells
    check_targets(
        (out, "paths", plan.runs * rows),
        (summary_file, "summary", _ROWS_OF_STATISTICS * rows),
        (event_log, "table", 0),
        (plot, "figure", 0),
        lang=lang,
    )
    warn_of_slips(loaded, plan.process)
    printing.notify_choices(plan.attrs, seed_given=seed is not None)
    log = None if event_log is None else _log_of(plan, settings["dt"], event_log)
    # Only the groups that are asked for are summarised: every cell of a large model is slow to do.
    splits = None if summary_file else list(dict.fromkeys([(), split]))
    keep = (out is not None and not is_report(out)) or style in ("paths", "both", "phase")
    with executor_at(cluster) as executor:
        plan = replace(plan, executor=executor)
        paths, summary = _run(plan, splits, keep=keep, plotted=drawn)
    subject = summary if paths is None else paths
    if is_report(out):
        save_to(out, subject, lang, show=shown, by=split, style=style)
    elif out is not None:
        save_to(out, paths.drop_vars([name for name in paths if paths[name].attrs["kind"] == "tracked"]))
    save_to(summary_file, summary, lang)
    save_to(event_log, log)
    plot_to(plot, subject, lang, show=shown, by=split, style=style)
    _print(summary, as_json=as_json)


def _split_to_plot(plan: Plan, show: list[str] | None, by: list[str] | None) -> tuple[str, ...]:
    from epimarkov._plots.courses import default_split, not_a_count

    recorded = plan.outputs.kinds
    for name in show or ():
        if name not in recorded:
            hint = suggest(name, recorded, Message("commands.option.unrecorded_hint"))
            raise SettingError(Message("commands.option.unrecorded", name=name), "unknown-name", hint)
    split = default_split({group: len(labels) for group, labels in plan.model.groups.items()}, by)
    for name in show or ():
        if recorded[name] == "derived" and len(split) < len(plan.model.groups):
            raise not_a_count(name)
    return split


def _log_of(plan: Plan, dt: float | None, path: str) -> Any:
    from epimarkov._api.simulate import event_log
    from epimarkov._files.saving import check_target

    with progress_bar("Listing events"):
        until = float(plan.times[-1])
        log = event_log(plan.model, plan.method.name, until=until, seed=plan.seed, dt=dt)
    check_target(path, "table", len(log))
    return log


def _run(plan: Plan, splits: Any, *, keep: bool, plotted: bool) -> tuple[Any, Any]:
    """The paths, if they are needed, and their summary."""
    from epimarkov._plots.courses import FEW_RUNS
    from epimarkov._simulation.ensemble import run_plan
    from epimarkov._simulation.summaries.making import summarize_paths, summarize_plan

    with progress_bar("Simulating") as progress:
        if not keep and not (plotted and plan.runs <= FEW_RUNS):
            return None, summarize_plan(plan, splits=splits, progress=progress)
        paths = run_plan(plan, progress)
        return paths, summarize_paths(paths, splits=splits and [()])


def _print(summary: Any, *, as_json: bool) -> None:
    from epimarkov._simulation.summaries.digest import as_text
    from epimarkov._simulation.summaries.summary import digest_of

    if as_json:
        printing.show_json(summary.to_dict())
    else:
        digest = digest_of(summary)
        printing.show(as_text(replace(digest, notes=[printing.wrapped(note) for note in digest.notes])))
