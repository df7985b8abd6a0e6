"""Writing up a model."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epimarkov._api.fit import fit as fit_model
from epimarkov._checks.findings import warn_of_slips
from epimarkov._errors import SettingError, check_language
from epimarkov._inference.fitting.result import Fit
from epimarkov._kinds.results import Result, words_for
from epimarkov._language.words import Message, joined, message_of, own_words, say
from epimarkov._methods import ODE, SDE, Method, Verb
from epimarkov._model import settings
from epimarkov._model.model import Model, declaration_of, is_in_shares, system_of
from epimarkov._model.process import Process
from epimarkov._process.resolve import method_for, process_for, process_from_fit
from epimarkov._process.support import check_meaning
from epimarkov._process.thresholds import method_meant
from epimarkov._reports.blocks import Block, Drawn, Formula, Page, Section, Table
from epimarkov._reports.notebook import displayed
from epimarkov._reports.paper.analysis import analysis_of
from epimarkov._reports.paper.experiment import run_experiment
from epimarkov._reports.paper.findings import estimation_blocks, simulation_blocks
from epimarkov._reports.paper.formulation import chain_blocks, has_a_chain, model_blocks, ode_blocks
from epimarkov._reports.paper.references import Bibliography
from epimarkov._reports.paper.wording import DT, method_name, prose, sentence
from epimarkov._reports.phrases import span
from epimarkov._reports.report import check_blocks
from epimarkov._simulation.plan import checked_seed


@dataclass(frozen=True, eq=False, repr=False)
class Paper(Result):
    """The mathematics of a paper, for `save`.

    Attributes
    ----------
    notes : what was left out, and why
    attrs : how it was made: the model, the method, the seed and the version
    """

    _page: Page
    notes: list[str]
    attrs: dict[str, Any]
    _lang: str = "en"

    _kind = "paper"

    def __repr__(self) -> str:
        blocks = self._page.blocks()
        counts: dict[str, Any] = {"tables": Table, "figures": Drawn, "equations": Formula}
        held = sentence(
            "holds", **{key: sum(isinstance(b, of) for b in blocks) for key, of in counts.items()}
        )
        lines = [
            self._page.title,
            joined("; ", [section.title for section in self._page.sections]),
            held,
            *self.notes,
        ]
        return "\n".join(say(line, self._lang) for line in lines)


def paper(
    model: Model | Fit,
    method: str | None = None,
    *,
    data: Any = None,
    estimate: Mapping[str, tuple[float, float] | str] | None = None,
    lang: str = "en",
    until: float | datetime.date | str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    dt: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Paper:
    """Write up a model, for `save` to put in a .docx, .tex or .html file.

    It has the assumptions, the diagram, the values, the ODEs, the transition probabilities, the forward
    equation, the derivations, runs beside the ODE and the exact law, the findings of `check`, and references.
    What is too large to compute is left out with the reason. The introduction and discussion are yours.

    Parameters
    ----------
    model : a model; or a fit, whose estimates are then used throughout
    method, dt : the process that the paper is about; by default that of [run]. A method without chance or
        without a clock gives way to the chain behind it, and the paper says so.
    data, estimate : fit the model first, as `fit` does with the same method
    lang : "en" or "id" (Indonesian); `save` can still choose another
    until : the end of the runs; by default that of [run], or of the data, or when the ODE has settled
    runs : by default up to 1,000, and fewer if they are long
    seed : drawn and stated in the paper if not given
    progress : called now and then with the share done

    Returns
    -------
    A paper, whose `notes` say what was left out.

    Examples
    --------
    >>> import epimarkov as em
    >>> print(str(em.paper(em.load("reed-frost"), lang="id", seed=1)).splitlines()[0])
    Model stokastik reed-frost
    """
    check_language(lang)
    seed, report = checked_seed(seed), settings.reporter(progress)
    runs = None if runs is None else settings.whole("runs", runs)
    fit = _fit_of(model, data, estimate)
    if until is not None:
        settings.end_time(model.model if isinstance(model, Fit) else model, until)
    if isinstance(model, Model) and data is not None:
        fitting = settings.part_of(report, 0.0, 0.6)
        fit = fit_model(model, data, method, estimate=estimate, seed=seed, dt=dt, progress=fitting)
        method, dt, report = None, None, settings.reporter(settings.part_of(report, 0.6, 1.0))
    subject = fit.model if fit else model
    assert isinstance(subject, Model)
    named, process = _process_of(subject, fit, method, dt)
    if fit and until is None and "until" not in subject.run:
        until = float(fit._likelihood.observed_data.times[-1])
    warn_of_slips(subject, process)
    found = run_experiment(process, until, runs, seed, settings.part_of(report, 0.0, 0.6))
    process, sources = found.process, Bibliography()
    attrs = process.provenance(until=float(found.times[-1]), seed=seed, dt=process.dt)
    analysis, underived = analysis_of(process, sources, settings.reporter(settings.part_of(report, 0.6, 1.0)))
    notes = [*underived, *found.left_out.values()]
    notes += [] if process.method.random else [Message("paper.left_out.shares")]
    described = model_blocks(subject, list(fit.estimates.index) if fit else [])
    parts = [
        *_sections(
            model=[_preface(named, process, fit, attrs), *described],
            odes=ode_blocks(process, sources),
            chain=chain_blocks(process, sources) if has_a_chain(process) else [],
            fit=estimation_blocks(fit, sources) if fit else [],
        ),
        *analysis,
        *_sections(runs=simulation_blocks(found, sources), checks=check_blocks(subject, attrs)),
        *_sections(references=sources.blocks()),
    ]
    # A model that was given no name is called "model".
    name = "" if subject.name == "model" else f" {subject.name}"
    title = sentence("title" if process.method.random else "plain_title", name=name)
    report(1.0)
    page = Page(subject.name, title, own_words(subject.description), parts, numbered=True)
    return Paper(page, [message_of(note) for note in notes], attrs, lang)


def _sections(**blocks: list[Block]) -> list[Section]:
    return [Section(sentence(f"section.{key}"), held) for key, held in blocks.items() if held]


def _fit_of(model: Any, data: Any, estimate: Any) -> Fit | None:
    if not isinstance(model, Model | Fit):
        message = Message("paper.error.subject", what=words_for(model))
        raise SettingError(message, "bad-setting", Message("paper.error.subject_hint"))
    if isinstance(model, Fit) and (data is not None or estimate is not None):
        raise SettingError(Message("paper.error.fitted"), "bad-setting", Message("paper.error.fitted_hint"))
    if estimate is not None and data is None:
        raise SettingError(Message("paper.error.no_data"), "bad-setting", Message("paper.error.no_data_hint"))
    return model if isinstance(model, Fit) else None


def _process_of(model: Model, fit: Fit | None, method: Any, dt: Any) -> tuple[Method, Process]:
    """The method that the call names, and the process with chance and a clock that stands for it."""
    meant = (
        fit._process.method.name if fit and method is None else method_meant(model, method, Verb.THRESHOLDS)
    )
    named = method_for(model, meant, Verb.THRESHOLDS)
    chosen = named.for_verb(Verb.SIMULATE)
    if is_in_shares(model) and model.population is None and (method is None or chosen.is_limit):
        return ODE, process_for(model, ODE.name, dt, Verb.SIMULATE)
    if not (chosen.random and chosen.has_clock):
        declared = declaration_of(model)
        noisy = declared.demographic is not None or any(
            getattr(t, "noise", None) for t in declared.transitions.values()
        )
        chosen = SDE if noisy and chosen.is_limit else chosen.for_verb(Verb.SOLVE)
    if fit and dt is None and named is fit._process.method and named.steps:
        process = replace(process_from_fit(fit._process, None, None, Verb.SIMULATE), method=chosen)
    else:
        process = process_for(model, chosen.name, dt, Verb.SIMULATE)
    check_meaning(chosen, system_of(model))
    return named, process


def _preface(named: Method, process: Process, fit: Fit | None, attrs: Mapping[str, Any]) -> Block:
    step = sentence("with_step", dt=DT, value=span(process.dt, attrs, 10)) if process.dt else ""
    return prose(
        sentence("process", method=method_name(process.method), step=step),
        sentence("behind", method=method_name(named)) if named is not process.method else None,
        None if process.method.random else sentence("left_out.shares"),
        sentence("at_estimates") if fit else None,
        sentence("software", version=attrs["version"]),
    )


def page_of_paper(paper: Paper) -> Page:
    return paper._page


def for_notebook(paper: Paper) -> str:
    """Its outline. The whole would take seconds to draw."""
    return displayed(paper._page.title, [prose(line) for line in repr(paper).splitlines()[1:]], paper._lang)
