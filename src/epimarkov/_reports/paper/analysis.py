"""A paper's derivations, each with the source of its method."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from epimarkov._api.derive import derive
from epimarkov._language.words import Message, Words, joined, message_of
from epimarkov._model.process import Process
from epimarkov._reports.blocks import Block, Items, Paragraph, Plot, Section
from epimarkov._reports.derivation.pen import told
from epimarkov._reports.of_derivation import PARTS, derivation_preface, derivation_sections
from epimarkov._reports.paper.references import WORKS, Bibliography
from epimarkov._reports.paper.wording import prose, sentence

# Processor seconds for one formula; and in all, past which no further part is begun.
_SECONDS_EACH, _SECONDS = 4, 10


def analysis_of(
    process: Process, sources: Bibliography, report: Callable[[float], None]
) -> tuple[list[Section], list[Message]]:
    """Its sections, and why any part has none."""
    found = derive(process.model, process.method.name, dt=process.dt, seconds=_SECONDS_EACH)
    sections, start = [], time.thread_time()
    missing: dict[Message, list[Words]] = {}
    for k, part in enumerate(PARTS):
        report(k / len(PARTS))
        if time.thread_time() - start > _SECONDS:
            missing.setdefault(Message("paper.analysis.no_time"), []).append(told(f"{part}.title"))
            continue
        (section,) = derivation_sections(found, [part])
        match section.blocks:
            case [Paragraph(text=why)]:
                missing.setdefault(message_of(why), []).append(section.title)
            case blocks:
                cited = (
                    [prose(sentence(f"analysis.{part}", source=sources.cite(part)))] if part in WORKS else []
                )
                sections.append(Section(section.title, [*cited, *map(_untitled, blocks)]))
    notes = [
        Message("paper.analysis.part", titles=joined("; ", titles), why=why)
        for why, titles in missing.items()
    ]
    opening: list[Block] = derivation_preface(found) if sections else []
    opening += [prose(sentence("analysis.missing")), Items(notes)] if notes else []
    return [Section(sentence("section.analysis"), opening), *sections], notes


def _untitled(block: Block) -> Block:
    """A figure's caption takes the place of its title."""
    return replace(block, options={**block.options, "title": ""}) if isinstance(block, Plot) else block
