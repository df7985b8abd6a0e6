"""`epimarkov solve`."""

from __future__ import annotations

from typing import Annotated, Any

from epimarkov._cli import options, printing
from epimarkov._cli.options import FILES, option
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_shaping, check_targets, plot_to, save_to
from epimarkov._methods import Verb

_CONDITION = 'Give the probability of a condition, as in "I == 0". Repeat it for several.'
_TOLERANCE = "The largest error of a probability; 1e-10 by default."
_RECORD = "Count these transitions too: infection since the time before, total(infection) since time 0."
_FIGURE = "The figure"


def solve(
    model: options.ModelName,
    method: Annotated[str | None, options.method_option(Verb.SOLVE)] = None,
    until: options.Until = None,
    every: options.Every = None,
    times: options.Times = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    conditions: Annotated[list[str] | None, option("--probability", "CONDITION", _CONDITION)] = None,
    record: Annotated[list[str] | None, option("--record", "LIST", _RECORD)] = None,
    tolerance: Annotated[str | None, option("--tolerance", "NUMBER", _TOLERANCE)] = None,
    memory: options.Memory = None,
    work: options.Work = None,
    threads: options.Threads = None,
    out: Annotated[
        str | None, option("--out", "FILE", "Save a report (.html), or the law: .csv, .xlsx or .nc.", FILES)
    ] = None,
    plot: options.Plot = None,
    show: Annotated[list[str] | None, option("--show", "LIST", "The compartments to draw.", _FIGURE)] = None,
    by: Annotated[
        list[str] | None, option("--by", "GROUP", "A panel for each cell. Name every group.", _FIGURE)
    ] = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Solve a model's probability law without sampling, and print its means, spreads and probabilities.

    What is left out comes from the model's [run]. For the forward equation itself, run `epimarkov models
    show MODEL --part forward`.
    """
    loaded = options.load_model(model, assignments)
    settings: dict[str, Any] = options.output_grid(until, every, times) | {
        "dt": options.number("--dt", dt),
        "record": options.listed(record),
        "threads": options.count("--threads", threads),
        "tolerance": options.number("--tolerance", tolerance),
        "memory": options.number("--memory", memory),
        "work": options.number("--work", work),
    }
    from epimarkov._api.law_digest import check_conditions, law_as_text, law_document
    from epimarkov._api.solve import solve as solve_model
    from epimarkov._exact.recording import counters_asked, window_notes

    counters = counters_asked(loaded, settings["record"])
    check_conditions(loaded, conditions or [], counters)
    figure = {"show": options.listed(show), "by": options.listed(by)}
    if check_shaping("--show and --by", show or by, out, plot):
        from epimarkov._plots.laws import panels_of_law

        panels_of_law(loaded, counters, figure["show"], figure["by"])
    check_targets((out, "law", 0), (plot, "figure", 0), lang=lang)
    with progress_bar("Solving") as progress:
        law = solve_model(loaded, method, **settings, progress=progress)
        document = law_document(law, conditions or [])
    printing.notify_choices(law.attrs, seed_given=True)
    for note in window_notes(counters, document["axes"]["time"]):
        printing.notify(note)
    save_to(out, law, lang, **figure)
    plot_to(plot, law, lang, **figure)
    if as_json:
        printing.show_json(document)
    else:
        printing.show(law_as_text(document))
