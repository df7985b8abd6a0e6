"""The blocks of a model: its flow diagram, transitions and equations."""

from __future__ import annotations

from epimarkov._language.words import Words
from epimarkov._model.model import Model
from epimarkov._reports.blocks import Block, Equations, Plot
from epimarkov._reports.phrases import word

_PARTS = ("transitions", "probabilities", "odes")
_MOST_NAMED = 30


def flow_alt(model: Model) -> Words:
    compartments, transitions = (
        list(names)[:_MOST_NAMED] for names in (model.compartments, model.transitions)
    )
    return word("model.alt", compartments=compartments, transitions=transitions)


def model_blocks(model: Model) -> list[Block]:
    parts = [
        Equations(word(f"model.{part}.title"), word(f"model.{part}.text"), model, part, _PARTS[:k])
        for k, part in enumerate(_PARTS)
    ]
    return [Plot("flow", flow_alt(model), word("model.flow"), model, {"title": ""}), *parts]
