"""The law of an endemic model's state, given that the infection has not yet died out."""

from __future__ import annotations

import math

from epimarkov._errors import SettingError
from epimarkov._exact.law import Law, law_of
from epimarkov._exact.outcomes.absorption import Absorption
from epimarkov._exact.outcomes.listing import chain_of, share_off_list
from epimarkov._exact.outcomes.question import Question
from epimarkov._language.words import Message, Sentence


def quasi_stationary_law(question: Question) -> Law:
    stop = question.need_infected()
    if question.values[question.slot(stop)]:
        raise _none(Message("running.endemic.nobody"), Message("findings.structure.seed_hint"))
    if question.model.infections and not math.isinf(question.most_infections):
        raise _none(Message("running.endemic.runs_out"), Message("running.endemic.runs_out_hint"))
    question.check_listable()
    if (question.unbounded(~question.kept)).any():
        name = question.system.state_labels[question.unbounded(~question.kept).argmax()]
        raise _none(
            Message("running.endemic.tally", name=name), Message("running.endemic.tally_hint", name=name)
        )
    chain = chain_of(question, stop, settling=True)
    absorption = Absorption(chain, question.budget) if chain.passing[0] else None
    if absorption is None or absorption.trapping.any():
        raise _none(Message("running.endemic.for_ever"), Message("running.endemic.for_ever_hint"))
    settled = absorption.settled
    if settled.law[absorption.plan.in_cycle].sum() < 0.5:
        raise _none(Message("running.endemic.dwindles"), Message("running.endemic.dwindles_hint"))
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


def _none(reason: str, hint: Sentence) -> SettingError:
    return SettingError(Message("running.endemic.none", reason=reason), "no-answer", hint)
