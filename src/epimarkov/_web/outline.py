"""What the page must know of a model to offer controls for it."""

from __future__ import annotations

import contextlib
import math
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from epimarkov._errors import Error
from epimarkov._language.words import Text, Words
from epimarkov._methods import Method, Verb, methods_of
from epimarkov._web import limits
from epimarkov._web.choices import USUAL_END, cells_in, method_of, model_of, people_in, usual_runs
from epimarkov._web.fields import FRACTION
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    import epimarkov as em


@dataclass(frozen=True)
class Slider:
    """`note` is the comment on the value's line. Only compartments have a colour."""

    name: str
    value: float
    fraction: str
    most: float
    step: float
    note: str
    colour: str | None
    chance: bool


@dataclass(frozen=True)
class Estimable:
    """A row of the fit's form. With no `bounds`, its fields are blank, and `given` says what that means."""

    name: str
    ticked: bool
    bounds: tuple[float, float] | None
    given: str = ""


@dataclass(frozen=True)
class Plan:
    """What the form for scenarios starts from. `targets` has the label of each choice."""

    source: str
    target: str
    targets: dict[str, Words]
    doses: int
    parameter: str


@dataclass(frozen=True)
class Outline:
    """`fixed` names the values with no slider, and `run` has the settings to start from.

    If it was the side panel that spoilt the model, this is of the model as it was written, with that `fault`.
    """

    fault: Error | None
    name: str
    description: str
    time_unit: str
    dated: bool
    grouped: bool
    people: float
    sliders: list[Slider]
    estimable: list[Estimable]
    fixed: list[str]
    compartments: list[str]
    infected: list[str]
    transitions: list[str]
    infections: list[str]
    observed: list[str]
    observation_laws: dict[str, Words]
    scenarios: list[str]
    plan: Plan
    methods: dict[str, Method]
    run: dict[str, Any]


def outline_of(text: str, written: str, _: Progress) -> Outline:
    from epimarkov._model.model import declaration_of, scenarios_of
    from epimarkov._system.observation_laws import OFFERS

    try:
        model, fault = model_of(text), None
    except Error as error:
        model, fault = model_of(written), error
    sliders = steady = sliders_of(model)
    with contextlib.suppress(Error):
        # A slider keeps its ends while it is moved.
        steady = sliders_of(model_of(written))
    usual = {slider.name: slider.most for slider in steady}
    bounded = [
        replace(slider, most=most)
        if (most := usual.get(slider.name, 0)) / 100 <= slider.value <= most
        else slider
        for slider in sliders
    ]
    run = {"until": USUAL_END, "dt": "", "runs": usual_runs(model)} | model.run
    return Outline(
        fault=fault,
        name=model.name,
        description=model.description,
        time_unit=model.time_unit,
        dated=model.start_date is not None,
        grouped=bool(model.groups),
        people=people_in(model),
        sliders=steady,
        estimable=_estimable(model, bounded),
        fixed=[n for n in (*model.parameters, *model.compartments) if n not in {s.name for s in steady}],
        compartments=list(model.compartments),
        infected=list(model.infected),
        transitions=list(model.transitions),
        infections=list(model.infections),
        observed=list(declaration_of(model).observations),
        observation_laws={name: offer.title for name, offer in OFFERS.items()},
        scenarios=list(scenarios_of(model)),
        plan=_plan(model, steady),
        methods=methods_of(Verb.SIMULATE),
        run=run | {"method": method_of(model).name},
    )


def _plan(model: em.Model, sliders: list[Slider]) -> Plan:
    from epimarkov._model.model import declaration_of
    from epimarkov._model.names import all_uses, value_uses
    from epimarkov._web import vaccination

    declared, target = declaration_of(model), vaccination.usual_target(model)
    targets: dict[str, Words] = {name: name for name in model.compartments if name not in model.infected}
    if target == vaccination.NEW:
        targets[target] = Text("plans.new_compartment", name=vaccination.new_name(model))
    amounts = [each.amount for name, each in declared.transitions.items() if name in model.infections]
    spreading = all_uses(declared, [name for amount in amounts for name in value_uses(declared, amount)])
    parameter = next((s.name for s in sliders if s.name in spreading and not s.colour), "")
    doses = max(int(people_in(model) // 100), cells_in(model))
    return Plan(vaccination.usual_source(model), target, targets, doses, parameter)


def sliders_of(model: em.Model) -> list[Slider]:
    """One for each value that is a single number. What is defined from others has to follow them."""
    import numpy as np

    from epimarkov._model.declaration import Written, names_used
    from epimarkov._model.model import declaration_of, is_in_shares
    from epimarkov._model.names import value_uses
    from epimarkov._plots.colours import colours_of

    declared, colours = declaration_of(model), colours_of(model.compartments)
    lines, people = declared.source.text.split("\n"), people_in(model) / (model.population or 1)
    chances = {
        name
        for transition in declared.transitions.values()
        if transition.form == "chance"
        for name in value_uses(declared, transition.amount)
    }
    values, sliders = model.parameters | model.compartments, []
    for name, written in {**declared.parameters, **declared.compartments}.items():
        if not isinstance(written, Written) or any(names_used(written.tree)):
            continue
        value = float(np.ravel(values[name])[0])
        chance = name in chances and value <= 1
        counted = name in colours and not is_in_shares(model)
        if name in colours and not counted:
            most = _round_up(max(min(3 * value, 1.0), value) or 0.1)
        elif counted:
            most = _round_up(max(3 * value, people / 10, 10) if value < people / 3 else 2 * max(value, 5))
        else:
            most = 1.0 if chance else _round_up(3 * abs(value) or 1)
        step = 10.0 ** math.floor(math.log10(most / 100) + 1e-9)
        whole = counted or (value.is_integer() and value > 1)
        line = declared.source.place(written.key).line
        comment = re.search(r"#([^\"']*)$|^[^\"]*#(.*)$", lines[line - 1]) if line else None
        note = (comment[2] or comment[1] or "").strip() if comment else ""
        fraction = written.text if FRACTION.fullmatch(written.text) else ""
        sliders.append(
            Slider(name, value, fraction, most, max(step, whole), note[:200], colours.get(name), chance)
        )
    return sliders[: limits.SLIDERS]


def _estimable(model: em.Model, sliders: list[Slider]) -> list[Estimable]:
    """The model's [estimate], ticked, and then the other sliders, of which the usual ones if it has none."""
    from epimarkov._model.model import estimate_of
    from epimarkov._model.readers.estimate import AUTO

    own = estimate_of(model)
    usual = [] if own else _usually_estimated(model, sliders)
    rows = [
        Estimable(name, True, None, given)
        if isinstance(given, str)
        else Estimable(name, True, (given[0], given[1]))
        for name, given in list(own.items())[: limits.SLIDERS]
    ]
    for slider in sliders:
        if slider.name in own:
            continue
        if slider.name in model.infected:
            rows.append(Estimable(slider.name, slider.name in usual, None, AUTO))
        elif slider.colour:
            rows.append(Estimable(slider.name, False, (1, slider.most)))
        else:
            bounds = slider.most / 200, slider.most if slider.chance else 2 * slider.most
            rows.append(Estimable(slider.name, slider.name in usual, bounds))
    return rows


def _usually_estimated(model: em.Model, sliders: list[Slider]) -> list[str]:
    """A parameter of infection and one of removal; and the first cases, unless it was made for data."""
    from epimarkov._model.declaration import Transition
    from epimarkov._model.model import declaration_of
    from epimarkov._model.names import all_uses, value_uses

    declared, parameters = declaration_of(model), [slider.name for slider in sliders if not slider.colour]
    removals = [
        name
        for name, transition in declared.transitions.items()
        if isinstance(transition, Transition)
        and transition.gives
        and sum(transition.change.get(each, 0) for each in model.infected) < 0
    ]
    found = []
    for name in (*model.infections[:1], *removals[:1]):
        used = all_uses(declared, value_uses(declared, declared.transitions[name].amount))
        found += [each for each in parameters if each in used and each not in found][:1]
    seeds = [slider.name for slider in sliders if slider.name in model.infected and slider.value]
    return (found or parameters[:2]) + ([] if declared.observations else seeds[:1])


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value := min(max(value, 1e-290), 1e290)))
    return next(end for k in (1, 2, 5, 10) if (end := float(f"{k}e{power}")) >= value * (1 - 1e-9))
