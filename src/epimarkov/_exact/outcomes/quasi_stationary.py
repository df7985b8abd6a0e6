"""The law of an endemic model's state, given that the infection has not yet died out."""

from __future__ import annotations

import math

from epimarkov._errors import SettingError
from epimarkov._exact.law import Law, law_of
from epimarkov._exact.outcomes.absorption import Absorption
from epimarkov._exact.outcomes.listing import chain_of, share_off_list
from epimarkov._exact.outcomes.question import Question


def quasi_stationary_law(question: Question) -> Law:
    stop = question.need_infected()
    if question.values[question.slot(stop)]:
        raise _none("nobody is infected at the start", "start with at least one case")
    if question.model.infections and not math.isinf(question.most_infections):
        raise _none("it runs out of people to infect, so it is not endemic", "see final_size and extinction")
    question.check_listable()
    if (question.unbounded(~question.kept)).any():
        name = question.system.state_labels[question.unbounded(~question.kept).argmax()]
        raise _none(f"{name} only counts up, and never settles", f"drop {name} from the model")
    chain = chain_of(question, stop, settling=True)
    absorption = Absorption(chain, question.budget) if chain.passing[0] else None
    if absorption is None or absorption.trapping.any():
        raise _none("the infection can come to last for ever", "use solve at a late time")
    settled = absorption.settled
    if settled.law[absorption.plan.in_cycle].sum() < 0.5:
        raise _none("the population dwindles, so it is not endemic", "see extinction, or use solve")
    lost = share_off_list(absorption)
    attrs = question.provenance() | {"decay_rate": settled.decay}
    law = law_of(
        question.model,
        question.system,
        chain.states[chain.passing].T,
        settled.law,
        settled.error + lost,
        attrs,
    )
    law.error_is_estimate = True
    return law


def _none(reason: str, hint: str) -> SettingError:
    return SettingError(f"the model has no quasi-stationary law: {reason}", "no-answer", hint)
