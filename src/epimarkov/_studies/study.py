"""`reproduce`, and its result: a study, put into a language."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

import epimarkov as em
from epimarkov._errors import check_language
from epimarkov._kinds.results import Result
from epimarkov._language.words import Message, Text, say
from epimarkov._model.settings import Progress, reporter
from epimarkov._reports import pages
from epimarkov._reports.blocks import Block, Card, Page, Paragraph, Table, Tally
from epimarkov._reports.notebook import displayed
from epimarkov._studies import covid_sirv, measles_sir, measles_svir, reed_frost, tb_seis
from epimarkov._studies.audit import SEED, Audit, Claim, word
from epimarkov._studies.layout import claims_as_text, page_of

FORMAT = 1
# Each is given where to report its progress. Only one takes long enough to do so.
_AUDITS: dict[str, Callable[[Progress], Audit]] = {
    "measles-sir": lambda _: measles_sir.audit(),
    "tb-seis": lambda _: tb_seis.audit(),
    "covid-sirv": covid_sirv.audit,
    "reed-frost": lambda _: reed_frost.audit(),
    "measles-svir": lambda _: measles_svir.audit(),
}
_DONE: dict[str, Audit] = {}
STUDIES = tuple(_AUDITS)


def reproduce(
    name: str,
    *,
    lang: str = "en",
    values: Mapping[str, float] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Redo a published paper, and set each of its claims against what its model gives.

    A verdict is "agrees", "plausible" (a value from one random path lies in the middle 95% of its law) or
    "differs". It is computed from what the paper printed, by the rule that the claim names.

    Parameters
    ----------
    name : "measles-sir", "tb-seis", "covid-sirv", "reed-frost" or "measles-svir"
    lang : "en" or "id" (Indonesian)
    values : for "measles-sir", your own R, L or N. The table "estimates" then also holds your
        gamma = 1 / L and beta = R / (N L). The claims stay those of the paper.
    progress : called now and then with the share done

    Returns
    -------
    A study, with `claims` (a row for each, with its verdict), `tables`, `figures` and `models`.

    Examples
    --------
    >>> import epimarkov as em
    >>> em.reproduce("reed-frost").claims.loc[0, "verdict"]
    'agrees'
    """
    check_request(name, lang, values)
    report = reporter(progress)
    study = _audit(name, report)
    report(1.0)
    if values is not None:
        study = measles_sir.with_own_values(study, measles_sir.calculator(values))
    return Study(study, lang)


def check_request(name: Any, lang: Any, values: Any) -> None:
    if not isinstance(name, str) or name not in _AUDITS:
        raise em.SettingError(
            Message("calls.study.unknown", name=name),
            "unknown-name",
            Message("errors.hint.choose_from", words=list(STUDIES)),
        )
    check_language(lang)
    if values is not None:
        if name != "measles-sir":
            hint = Message("calls.study.no_values_hint", name=name)
            raise em.SettingError(Message("calls.study.no_values", name=name), "bad-setting", hint)
        measles_sir.calculator(values)


def _audit(name: str, progress: Progress) -> Audit:
    if name not in _DONE:
        with warnings.catch_warnings():
            # The studies run the papers' slips on purpose, and report them as claims.
            warnings.simplefilter("ignore", em.ModelWarning)
            _DONE[name] = _AUDITS[name](progress)
    return _DONE[name]


class Study(Result):
    """A paper, redone. `print` shows its claims with their reasons, and `save` writes its page."""

    _kind = "study"

    def __init__(self, study: Audit, lang: str) -> None:
        self._study, self._page = study, page_of(study)
        self.name, self._lang = study.name, lang
        self.title, self.citation = say(self._page.title, lang), say(self._page.subtitle, lang)
        self.notes = [say(word("scope"), lang)]

    @functools.cached_property
    def claims(self) -> pd.DataFrame:
        """A row for each claim. The column names, `verdict`, `rule` and `id` are never translated."""
        return pd.DataFrame([self._row(claim) for claim in self._study.claims])

    @functools.cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {b.name: pages.frame_of(b, self._lang) for b in self._page.blocks() if isinstance(b, Table)}

    @functools.cached_property
    def figures(self) -> dict[str, Any]:
        """Matplotlib figures, by name."""
        return pages.figures_of(self._page, self._lang)

    @property
    def models(self) -> dict[str, em.Model]:
        return dict(self._study.models)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Each claim also has the `numbers` in its sentences, unrounded."""
        return {
            "format": FORMAT,
            "version": em.__version__,
            "name": self.name,
            "lang": self._lang,
            "title": self.title,
            "citation": self.citation,
            "seed": SEED,
            "claims": [self._row(claim) | {"numbers": _numbers(claim)} for claim in self._study.claims],
            "tables": {name: table.to_dict("records") for name, table in self.tables.items()},
            "models": {name: model.to_toml() for name, model in self.models.items()},
        }

    def _row(self, claim: Claim) -> dict[str, str]:
        return {
            **{part: say(claim.part(part), self._lang) for part in ("claim", "paper", "computed")},
            "verdict": claim.ruling.verdict,
            "why": " ".join(say(text, self._lang) for text in (claim.part("why"), claim.guess) if text),
            "where": say(claim.where, self._lang),
            "rule": claim.ruling.rule,
            "id": claim.id,
        }

    def __str__(self) -> str:
        return as_text(self, width=100, reasons=True)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self._study.claims)} claims>"


def as_text(study: Study, *, width: int, reasons: bool) -> str:
    headings = [f"{study.name}: {study.title}", study.citation]
    return claims_as_text(study.claims, headings, study._lang, width=width, reasons=reasons)


def write_folder(study: Study, folder: str | os.PathLike[str]) -> Path:
    """Write the page into a folder, with its tables, figures and models, and return its path."""
    claims = pd.DataFrame([study._row(claim) for claim in study._study.claims])
    return pages.write_page(study._page, study._lang, folder, {"claims": claims})


def page_of_study(study: Study) -> Page:
    return study._page


def findings_of(study: Study) -> list[Block]:
    return [block for block in study._page.blocks() if isinstance(block, Tally | Card)]


def for_notebook(study: Study) -> str:
    return displayed(study._page.title, [Paragraph(study._page.subtitle), *findings_of(study)], study._lang)


def _numbers(claim: Claim) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [plain(part) for part in value]
        return float(value) if isinstance(value, Decimal | float) else value

    return {name: plain(value) for name, value in claim.values.items() if not isinstance(value, str | Text)}
