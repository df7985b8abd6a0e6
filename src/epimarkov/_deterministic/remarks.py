"""What a user must be told about a threshold: where and when it is taken, and what it leaves out."""

from __future__ import annotations

import warnings

from epimarkov._deterministic.frozen import Frozen
from epimarkov._deterministic.invasion import Invasion
from epimarkov._deterministic.susceptibles import names_of
from epimarkov._errors import SettingError, suggest

AT_TIME_ZERO = "The model changes with time: this holds for its values at time 0, as if they stayed so."
PLACES = {
    "equilibrium": "at the disease-free equilibrium",
    "susceptible": "with everyone susceptible",
    "start": "in the population as it starts",
}


def check_at(at: object, known: tuple[str, ...] = ("equilibrium", "susceptible")) -> str:
    if not isinstance(at, str) or at not in known:
        raise SettingError(f"at cannot be {at!r}", "bad-setting", suggest(at, known))
    return at


def warn_if_time_varying(frozen: Frozen) -> None:
    if frozen.changes_with_time:
        warnings.warn(AT_TIME_ZERO, stacklevel=3)


def remarks_on(invasion: Invasion) -> list[str]:
    frozen, roles, drift = invasion.frozen, invasion.roles, invasion.rest.drift
    nobody = roles.at_risk.any() and not invasion.rest.states[roles.at_risk[roles.compartment_of]].any()
    several = invasion.at == "susceptible" and 1 < roles.susceptible.sum() <= 6
    said = {
        AT_TIME_ZERO: frozen.changes_with_time,
        f"The model moves in steps of {frozen.dt or 0:g}, and this is for its linearised step.": frozen.dt,
        "Infection from outside is left out.": invasion.imports,
        f"The population drifts at rate {drift:.3g}: this is its lasting make-up, at its first size.": drift,
        'Nobody is left to infect there: see at="susceptible".': nobody and invasion.at == "equilibrium",
        f"Each of {names_of(frozen, roles.susceptible)} counts as fully susceptible.": several,
    }
    return [remark for remark, applies in said.items() if applies]
