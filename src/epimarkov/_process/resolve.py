"""The one place where a call's method and step are settled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Text, Words
from epimarkov._methods import DEFAULT, METHODS, Method, Verb, methods_of
from epimarkov._model.model import Model, declaration_of, require_people
from epimarkov._model.process import Process
from epimarkov._model.settings import output_times, positive
from epimarkov._process.steps import Case, automatic_step, dividing, is_in_rates


def process_for(model: Model, method: Any, dt: Any, verb: Verb, subject: Words = "") -> Process:
    """The process that a call means. What it leaves out comes from [run], and then from the defaults.

    `method` may also be a process, whose method and step then pass to this model. `subject` names what is
    asked, for messages. An automatic step is chosen only when it is first read.
    """
    if isinstance(method, Process):
        return method if method.model is model else replace(method, model=model, step=method.dt)
    chosen = method_for(model, method, verb, subject)
    # Thresholds are the same in shares as in people. An outcome asks for itself, once it is worked out.
    no_people = chosen.is_limit or (chosen.has_wiener_noise and declaration_of(model).demographic is False)
    if verb not in (Verb.THRESHOLDS, Verb.OUTCOMES) and not no_people:
        require_people(model, Message("errors.shares.method", name=chosen.name))
    if not chosen.steps:
        if dt is not None:
            stepping = ", ".join(repr(name) for name, each in methods_of(verb).items() if each.steps)
            hint = Message("methods.no_step_hint", methods=stepping)
            if verb in (Verb.SIMULATE, Verb.SOLVE):
                hint = Message("methods.no_step_every_hint", hint=hint)
            raise SettingError(Message("methods.no_step", method=chosen.name), "bad-setting", hint)
        return Process(model, chosen, None, automatic=False)
    given = declaration_of(model).run.get("dt") if dt is None else positive("dt", dt)
    if given is not None:
        return Process(model, chosen, given, automatic=False)
    return Process(model, chosen, partial(automatic_step, chosen, [(model, {})]), automatic=True)


def covering(process: Process, cases: Sequence[Case]) -> Process:
    """The process with an automatic step that suits all these variants of its model, and their runs' values.

    A step that was chosen earlier can only be shortened.
    """
    if not process.automatic:
        return process
    step = automatic_step(process.method, cases)
    return replace(process, step=min(step, process.step) if isinstance(process.step, float) else step)


def meeting(process: Process, times: Floats) -> Process:
    """The process with a step that ends at each of these times, if it is ours to choose and they need it."""
    if not (process.automatic and process.method.chained and is_in_rates(process.model) and process.dt):
        return process
    return replace(process, step=dividing(process.dt, times))


def with_outputs(process: Process, until: Any, every: Any, times: Any) -> tuple[Process, Floats]:
    """The output times, and the process that meets them."""
    every = _spacing(process) if every is None and times is None else every
    found = output_times(process.model, until, every, times, 0.0 if process.automatic else process.dt or 0.0)
    return meeting(process, found), found


def _spacing(process: Process) -> float | None:
    """One step, where [run] asks for closer outputs with another method or step in mind."""
    run, method = process.model.run, process.method
    its_method = METHODS.get(run.get("method", DEFAULT.name)) is method
    if "every" not in run or (its_method and (process.automatic or process.dt == run.get("dt"))):
        return None
    # Any other automatic step is cut to suit the outputs. One that rounds would then move nobody.
    step = 1.0 if not method.has_clock else process.dt if method.rounds or not process.automatic else None
    return step if step and run["every"] < step else None


def in_generations(process: Process) -> Process:
    """For chains of cases, which are counted by the step: one unit of time, unless it was given."""
    return replace(process, step=1.0) if process.automatic and process.method.chained else process


def process_from_fit(fitted: Process, method: Any, dt: Any, verb: Verb) -> Process:
    """The process of a call on a fit. Under the fit's method, the step is the fit's too."""
    if method is None or method == fitted.method.name:
        method = fitted.method.for_verb(verb).name
        if dt is None and method == fitted.method.name:
            # A chain binomial's step is part of what was fitted. Any other is only a means.
            return replace(fitted, automatic=fitted.automatic and not fitted.method.chained)
    return process_for(fitted.model, method, dt, verb)


def method_for(model: Model, method: Any, verb: Verb, subject: Words = "") -> Method:
    """The method given, or else the model's own, or the chain behind that if the verb does not take it."""
    own = declaration_of(model).run.get("method", DEFAULT.name)
    if method is None and own in METHODS:
        return METHODS[own].for_verb(verb)
    return method_named(own if method is None else method, verb, subject)


def method_named(name: Any, verb: Verb, subject: Words = "") -> Method:
    known = methods_of(verb)
    if isinstance(name, str) and name in known:
        return known[name]
    elsewhere = isinstance(name, str) and name in METHODS
    subject = subject or Text(f"methods.verb.{verb.name.lower()}")
    message = Message("methods.unknown", method=name, subject=subject)
    hint = Message("methods.elsewhere_hint", methods=", ".join(known)) if elsewhere else suggest(name, known)
    raise SettingError(message, "unknown-method", hint)
