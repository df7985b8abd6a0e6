"""`epimarkov bifurcation` and `epimarkov matrix`."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import typer

from epimarkov._cli import options, printing
from epimarkov._cli.options import FILES, option
from epimarkov._cli.policies import ranges_from
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_shaping, check_targets, plot_to, save_to
from epimarkov._methods import Verb

_FIGURE = "The figure"
_Out = Annotated[
    str | None,
    option("--out", "FILE", "Save a report (.html), or the table: .csv, .xlsx, .nc or .json.", FILES),
]


def bifurcation(
    model: options.ModelName,
    over: Annotated[str, typer.Argument(metavar="NAME=LOW:HIGH", help="The parameter and its range.")],
    method: Annotated[str | None, options.method_option(Verb.THRESHOLDS)] = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    out: _Out = None,
    plot: options.Plot = None,
    show: Annotated[
        list[str] | None, option("--show", "LIST", "The compartments; by default all the infected.", _FIGURE)
    ] = None,
    style: Annotated[str | None, option("--style", "r0", "Draw against R0.", _FIGURE)] = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Follow the equilibria as a parameter changes, and print the folds, branch points and Hopf points."""
    loaded = options.load_model(model, assignments)
    name, (low, high) = ranges_from("bifurcation", [over]).popitem()
    check_shaping("--show and --style", show or style, out, plot)
    check_targets((out, "bifurcation", 0), (plot, "figure", 0), lang=lang)
    from epimarkov._api.bifurcation import bifurcation as follow
    from epimarkov._reports.of_bifurcation import bifurcation_digest
    from epimarkov._scenarios.results import frame_document
    from epimarkov._simulation.summaries.digest import as_text

    with progress_bar("Following"):
        table = follow(loaded, name, between=(low, high), method=method, dt=options.number("--dt", dt))
    printing.notify_choices(table.attrs, seed_given=True)
    if as_json:
        printing.show_json(frame_document(table))
    else:
        digest = bifurcation_digest(table)
        digest = replace(digest, notes=[printing.wrapped(note) for note in digest.notes])
        printing.show(as_text(digest) if digest.rows else "\n".join([digest.heading, "", *digest.notes]))
    save_to(out, table, lang, show=options.listed(show), style=style)
    plot_to(plot, table, lang, show=options.listed(show), style=style)


def matrix(
    model: options.ModelName,
    method: Annotated[str | None, options.method_option(Verb.OUTCOMES)] = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    out: _Out = None,
    plot: options.Plot = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Give the transition matrix of a small model, with a row for each state. Under ctmc, the generator."""
    loaded = options.load_model(model, assignments)
    check_targets((out, "transition matrix", 0), (plot, "figure", 0), lang=lang)
    from epimarkov._api.transition_matrix import transition_matrix
    from epimarkov._files.matrices import document_of_matrix

    with progress_bar("Listing states"):
        table = transition_matrix(loaded, method, dt=options.number("--dt", dt))
    printing.notify_choices(table.attrs, seed_given=True)
    if as_json:
        printing.show_json(document_of_matrix(table))
    else:
        shown = table.to_string(max_rows=24, max_cols=12, float_format="{:.6g}".format, show_dimensions=True)
        printing.show("\n".join([shown, "", *map(printing.wrapped, table.attrs["notes"])]))
    save_to(out, table, lang)
    plot_to(plot, table, lang)
