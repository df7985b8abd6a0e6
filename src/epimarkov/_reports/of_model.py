"""The blocks of a model: its flow diagram, transitions and equations."""

from __future__ import annotations

from epimarkov._model.model import Model
from epimarkov._reports.blocks import Block, Equations, Plot
from epimarkov._reports.phrases import word


def model_blocks(model: Model) -> list[Block]:
    names = list(model.compartments)
    alt = word("model.alt", compartments=names[:30], transitions=list(model.transitions)[:30])
    parts = [
        Equations(word(f"model.{part}.title"), word(f"model.{part}.text"), model, part)
        for part in ("transitions", "probabilities", "odes")
    ]
    return [Plot("flow", alt, word("model.flow"), model, {"title": ""}), *parts]
