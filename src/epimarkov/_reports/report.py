"""The whole report of a result: what was found, from what model, and how to find it again."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from epimarkov._api.check import check
from epimarkov._errors import Error, SettingError
from epimarkov._kinds.kind import Part
from epimarkov._kinds.results import part_for
from epimarkov._language.words import Message, Text, own_words
from epimarkov._methods import METHODS, Verb, methods_of
from epimarkov._model.model import Model
from epimarkov._model.provenance import fit_behind, model_of
from epimarkov._reports.blocks import Block, Facts, Listing, Notes, Page, Paragraph, Section
from epimarkov._reports.of_model import model_blocks
from epimarkov._reports.phrases import figure, notes_block, word
from epimarkov._reports.recipes import recipe_of


def result_blocks(result: Any, **options: Any) -> list[Block]:
    """The figures, tables and sentences of a result. `options` are those of its figure."""
    return part_for(result, lambda kind: kind.blocks, "no_report")(result, **options)


def page_of(result: Any, **options: Any) -> Page:
    """Options that are None are left out, so a front end can pass them for any kind."""
    given = {name: value for name, value in options.items() if value is not None}
    return part_for(result, lambda kind: kind.page, "no_report")(result, **given)


def model_page(
    result: Any, model: Model | None = None, estimates: Part | None = None, **options: Any
) -> Page:
    """The page of a result that a model gave. `estimates` makes the blocks of a second section."""
    attrs = result.attrs
    if not {"model", "method", "settings"} <= attrs.keys():
        hint = Message("storage.writing.no_report_hint")
        raise SettingError(Message("storage.writing.no_report"), "bad-setting", hint)
    model = model or model_of(attrs)
    sections = {
        "result": [facts_of(attrs), *result_blocks(result, **options)],
        "estimates": estimates(result) if estimates else [],
        "model": model_blocks(model),
        "checks": check_blocks(model, attrs),
        "repeat": repeat_blocks(result),
    }
    parts = [Section(word(f"section.{key}"), blocks) for key, blocks in sections.items() if blocks]
    return Page(model.name, title_of(result), own_words(model.description), parts)


def title_of(result: Any) -> Text:
    name = part_for(result, lambda kind: kind.name, "no_report")
    return Text(f"kinds.{name}.title", name=result.attrs.get("name"))


def facts_of(attrs: Mapping[str, Any]) -> Facts:
    data = (fit_behind(attrs) or attrs).get("data")
    facts = {
        "method": Text(f"methods.{attrs['method']}.title") if "method" in attrs else None,
        "dt": figure(attrs["dt"], 6) if "dt" in attrs else None,
        "runs": json.loads(attrs["settings"]).get("runs"),
        "seed": str(attrs["seed"]) if "seed" in attrs else None,
        "data": data and json.loads(data)["file"],
        "version": attrs["version"],
    }
    return Facts([(word(f"fact.{name}"), value) for name, value in facts.items() if value is not None])


def check_blocks(model: Model, attrs: Mapping[str, Any]) -> list[Block]:
    simulated = METHODS[attrs["method"]] in methods_of(Verb.SIMULATE)
    try:
        findings = check(model, attrs["method"] if simulated else None, dt=attrs.get("dt"))
    except Error as error:
        return notes_block([error], "checks.failed", "bad")
    if not findings:
        return [Paragraph(word("checks.none"))]
    items = [(found.place.key or found.code, found) for found in findings]
    return [Notes(word("checks.found"), items, "bad" if findings[0].serious else "fair")]


def repeat_blocks(result: Any) -> list[Block]:
    recipe = recipe_of(result)
    blocks: list[Block] = [Paragraph(word("repeat.text", version=result.attrs["version"]))]
    blocks += [Paragraph(note) for note in recipe.notes]
    blocks += [Listing(word("repeat.command"), recipe.command)] if recipe.command else []
    title = word("repeat.file", name=recipe.model_file) if recipe.model_file else word("repeat.model")
    blocks.append(Listing("Python", recipe.python))
    return [*blocks, Listing(title, recipe.model_text)] if recipe.model_text else blocks
