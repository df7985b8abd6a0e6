"""The blocks of a model: its flow diagram, transitions and equations."""

from __future__ import annotations

from epimarkov._model.model import Model
from epimarkov._reports.blocks import Block, Equations, Plot
from epimarkov._reports.phrases import word

_PARTS = ("transitions", "probabilities", "odes")
_MOST_NAMED = 30


def model_blocks(model: Model) -> list[Block]:
    names = list(model.compartments)
    alt = word(
        "model.alt", compartments=names[:_MOST_NAMED], transitions=list(model.transitions)[:_MOST_NAMED]
    )
    parts = [
        Equations(word(f"model.{part}.title"), word(f"model.{part}.text"), model, part, _PARTS[:k])
        for k, part in enumerate(_PARTS)
    ]
    return [Plot("flow", alt, word("model.flow"), model, {"title": ""}), *parts]
