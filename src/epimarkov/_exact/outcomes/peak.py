"""The law of the highest value that a count takes.

The peak is at least m exactly if the chain reaches a state with m or more before one from which it cannot.
That is one absorption problem for each m, and all of them share one ordering of the states.
"""

from __future__ import annotations

import numpy as np

from epimarkov._exact.outcomes.absorption import finite, refusal_of
from epimarkov._exact.outcomes.elimination import Elimination
from epimarkov._exact.outcomes.listing import chain_of
from epimarkov._exact.outcomes.question import Question
from epimarkov._expressions.values import Floats


def peak_law(question: Question, text: str) -> tuple[Floats, Floats]:
    """The values that the peak can take, and their probabilities."""
    question.check_listable()
    chain = chain_of(question, question.nobody_infected if question.extinction_is_final else None)
    values = question.evaluate(text, chain.states[:, : question.system.states])
    levels = np.unique(values[values >= values[0]])
    plan = Elimination(chain.jumps, np.zeros(len(values)))
    if refusal := refusal_of(plan, question.budget, len(levels)):
        raise refusal
    reached, missed = finite(plan.chances_of_reaching(values, levels[1:]))
    at_least, below = np.concatenate([[1.0], reached, [0.0]]), np.concatenate([[0.0], missed, [1.0]])
    # Subtract on the side where the terms are small, so that both tails keep their digits.
    return levels, np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(at_least)), 0.0)
