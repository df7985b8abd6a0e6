"""The sections of a paper that give numbers: the fit, and the runs beside the ODE and the exact law."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epimarkov._expressions.printing import to_latex
from epimarkov._expressions.tree import Number
from epimarkov._inference.fitting.result import Fit
from epimarkov._language.words import Text
from epimarkov._methods import METHODS, Scoring
from epimarkov._model.model import declaration_of, system_of
from epimarkov._model.printing.description import parts_apart
from epimarkov._plots.courses import FEW_RUNS
from epimarkov._reports.blocks import Block, Chart, Panel, Paragraph, Plot, Series, Subheading, Table
from epimarkov._reports.of_fits import fit_blocks
from epimarkov._reports.of_runs import paths_blocks
from epimarkov._reports.paper.experiment import Experiment, total_of
from epimarkov._reports.paper.formulation import has_a_chain
from epimarkov._reports.paper.references import WORKS, Bibliography
from epimarkov._reports.paper.wording import (
    method_name,
    number,
    prose,
    sentence,
    symbol,
    symbols,
    table_of,
    within_a_sentence,
)
from epimarkov._reports.phrases import figure, span, unit_of, word
from epimarkov._reports.spans import Joined, Math, Mention
from epimarkov._simulation.summaries.digest import mean_and_error

_MOST_PANELS, _MOST_ROWS, _CROSSES = 6, 12, 12


def estimation_blocks(fit: Fit, sources: Bibliography) -> list[Block]:
    method, settings = METHODS[fit.attrs["method"]], json.loads(fit.attrs["settings"])
    scoring = Scoring.PARTICLES if fit.particles else method.likelihoods[0]
    name = scoring.name.lower()
    sandwich = scoring is Scoring.PATH and not fit.to_dict()["fixed_path"]
    file = json.loads(fit.attrs["data"])["file"] if "data" in fit.attrs else None
    opening = prose(
        sentence("fit.estimated", names=symbols(fit.estimates.index), table=Mention("observations")),
        sentence("fit.file", file=file) if file else None,
        sentence(
            f"fit.{name}",
            method=method_name(method),
            count=fit.particles,
            source=sources.cite(name) if name in WORKS else "",
        ),
        sentence("fit.step", dt=span(fit.attrs["dt"], fit.attrs, 10)) if "dt" in fit.attrs else None,
        sentence(
            "fit.by",
            algorithm=within_a_sentence(word(f"fit.by.{fit.algorithm.replace(' ', '_')}")),
            source=sources.cite(fit.algorithm),
        )
        if fit.algorithm in WORKS
        else None,
        sentence("fit.sandwich", source=sources.cite("sandwich")) if sandwich else None,
        _priors(settings["estimate"], bounds=fit.posterior is None),
        sentence("fit.seed", seed=str(fit.attrs["seed"])),
        sentence("fit.shown", table=Mention("estimates"), figure=Mention("fit")),
    )
    header = [sentence("column.series"), sentence("column.law")]
    blocks: list[Block] = [
        opening,
        table_of("observations", parts_apart(declaration_of(fit.model)).observations, header),
    ]
    for block in fit_blocks(fit, title=""):
        if isinstance(block, Plot):
            block = replace(block, caption=Joined([block.alt, block.caption]))
        elif isinstance(block, Table) and block.name == "estimates":
            block = replace(block, rows=[[symbol(name), *rest] for name, *rest in block.rows])
        blocks.append(block)
    return blocks


def _priors(estimate: Mapping[str, Any], *, bounds: bool) -> Text:
    """A fit stores bounds as a uniform prior."""

    def one(name: str, prior: str) -> Any:
        if bounds and (ends := re.fullmatch(r"uniform\((.+), (.+)\)", prior)):
            low, high = (to_latex(Number(float(end))) for end in ends.groups())
            return Math(rf"{low} \le {symbol(name).latex} \le {high}")
        return Joined([symbol(name), "∼", prior])

    listed = Joined([one(name, str(prior)) for name, prior in estimate.items()], "; ")
    return sentence("fit.bounds" if bounds else "fit.priors", priors=listed)


def simulation_blocks(found: Experiment, sources: Bibliography) -> list[Block]:
    if found.paths is not None:
        blocks = _runs(found, sources)
    elif found.ode is not None:
        caption = sentence("runs.ode_caption")
        blocks = [
            prose(sentence("runs.solved", figure=Mention("runs"))),
            Plot("runs", caption, caption, found.ode, {"title": ""}),
        ]
    else:
        blocks = []
    blocks = [*(Paragraph(why) for what, why in found.left_out.items() if what == "runs"), *blocks]
    compared = _comparison(found, sources)
    reasons = [why for what, why in found.left_out.items() if what != "runs"]
    heading = [Subheading(sentence("heading.comparison"))] if found.paths is not None else []
    return [*blocks, *heading, *([prose(*reasons)] if reasons else []), *compared]


def _runs(found: Experiment, sources: Bibliography) -> list[Block]:
    paths, method = found.paths, found.process.method
    assert paths is not None
    runs, how = paths.sizes["run"], sentence("runs.by_steps")
    if method.waits:
        kind = "thinning" if system_of(found.process.model).varies_smoothly else "direct method"
        how = sentence(f"runs.{kind.split()[0]}", source=sources.cite(kind))
    elif method.diffuses and has_a_chain(found.process):
        how = sentence("runs.euler", source=sources.cite("langevin"))
    style = "both" if runs > FEW_RUNS else "paths"
    drawn, *rest = paths_blocks(paths, style=style, title="", ode=None if found.ode is not None else False)
    assert isinstance(drawn, Plot)
    caption = Joined(
        [
            sentence("runs.caption", runs=runs),
            sentence("runs.fan") if style == "both" else None,
            sentence("runs.with_ode") if found.ode is not None else None,
        ]
    )
    opening = sentence(
        "runs.opening" if runs > 1 else "runs.once",
        runs=runs,
        until=span(found.times[-1], paths.attrs, 10),
        how=how,
        seed=str(paths.attrs["seed"]),
        figure=Mention("runs"),
    )
    tabled = any(isinstance(block, Table) for block in rest)
    return [
        prose(opening, sentence("runs.outcomes", table=Mention("outcomes")) if tabled else None),
        replace(drawn, caption=caption),
        *rest,
    ]


def _comparison(found: Experiment, sources: Bibliography) -> list[Block]:
    model, law = found.process.model, found.law
    if found.paths is None and found.ode is None and law is None:
        return []
    names = list(model.compartments)
    if len(names) > _MOST_ROWS:
        names = list(model.infected or names)[:_MOST_ROWS]
    blocks: list[Block] = []
    if law is not None:
        solved = sentence("law.solved")
        if found.process.method.waits and not law.error_is_estimate:
            solved = sentence("law.projection", source=sources.cite("projection"))
        error = sentence("law.about" if law.error_is_estimate else "law.within", error=number(law.error, 2))
        blocks.append(
            prose(
                solved,
                error if law.error else None,
                sentence("law.figures", means=Mention("means"), law=Mention("law")),
            )
        )
    both = found.ode is not None and (found.paths is not None or law is not None)
    blocks += [
        prose(sentence("law.table", table=Mention("counts")), sentence("law.differs") if both else None)
    ]
    blocks.append(_counts(found, names))
    if law is not None:
        shown = list(model.infected or names)[:_MOST_PANELS]
        caption = sentence("law.caption", names=symbols(shown))
        alt = word("law.alt", name=model.name)
        blocks += [_means(found, names), Plot("law", alt, caption, law, {"title": "", "show": shown})]
    return blocks


def _counts(found: Experiment, names: list[str]) -> Table:
    paths, law, ode = found.paths, found.law, found.ode
    attrs = next(each for each in (paths, law, ode) if each is not None).attrs
    spreads = {name: law.covariance(name, name) for name in names} if law is not None else {}

    def at(counts: Any, time: float) -> Any:
        return total_of(counts).sel(time=time, method="nearest").values

    def cells(name: str, time: float) -> dict[str, Any]:
        row: dict[str, Any] = {"compartment": symbol(name)}
        if paths is not None and len(counts := at(paths[name], time)) > 1:
            mean, error = mean_and_error(counts.mean(), (sd := counts.std(ddof=1)) / math.sqrt(len(counts)))
            row |= {"mean": Text("digest.plus_minus", value=mean, error=error), "sd": figure(sd)}
        elif paths is not None:
            row["run"] = figure(counts.item())
        if law is not None:
            sd = math.sqrt(max(at(spreads[name], time), 0))
            row |= {"exact_mean": _count(at(law.mean[name], time)), "exact_sd": _count(sd)}
        return row | ({"ode": _count(at(ode[name], time))} if ode is not None else {})

    rows: list[list[Any]] = []
    for time in found.marks:
        rows += [[sentence("law.after", time=span(time, attrs, 10))]]
        rows += [list(cells(name, time).values()) for name in names]
    keys = cells(names[0], found.marks[0])
    notes = [sentence("law.errors") if "mean" in keys else None]
    notes += [sentence("law.totals") if found.process.model.groups else None]
    columns = [sentence(f"column.{key}") for key in keys]
    return Table("counts", sentence("table.counts"), Joined(notes) if any(notes) else "", columns, rows, 1)


def _count(value: Any) -> Any:
    """Smaller digits would be the solvers' own errors."""
    return figure(round(float(np.asarray(value).item()), 4) + 0.0)


def _means(found: Experiment, names: list[str]) -> Chart:
    law = found.law
    assert law is not None
    axis = sentence("law.time", unit=unit_of(law.attrs))

    def panel(name: str) -> Panel:
        exact = total_of(law.mean[name])
        lines = [Series("line", exact["time"].values, exact.values, name)]
        if found.paths is not None:
            mean = total_of(found.paths[name]).mean("run")[:: math.ceil(len(found.times) / _CROSSES)]
            lines.append(Series("crosses", mean["time"].values, mean.values, None, sentence("column.mean")))
        if found.ode is not None:
            path = total_of(found.ode[name]).values[0]
            lines.append(Series("dashes", found.times, path, None, sentence("column.ode")))
        return Panel(name, axis, lines)

    return Chart(
        "means", "", sentence("law.means"), sentence("law.count"), [*map(panel, names[:_MOST_PANELS])]
    )
