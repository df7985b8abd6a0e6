"""A model's mathematics as formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epimarkov._model.model import Model
from epimarkov._model.settings import positive
from epimarkov._process.thresholds import threshold_process

if TYPE_CHECKING:
    from epimarkov._api.derivation import Derivation


def derive(
    model: Model, method: str | None = None, *, dt: float | None = None, seconds: float = 10
) -> Derivation:
    """Work out a model's equilibria, R0, stability, extinction, diffusion and moments, in SymPy.

    Each part is worked out when it is first asked for, and is checked against the numerical engines at
    random values of the parameters. Asking for one that has no formula raises the error "no-formula",
    with the reason. Symbols are plain, and named as in the model: `sympy.Symbol("beta")`.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method, dt : the process, as for `r0`. The Jacobian, the drift, the diffusion and the moments are those
        of the model's rates in continuous time under every method.
    seconds : the processor time that each part may take

    Returns
    -------
    A derivation, with `disease_free`, `endemic`, `boundary`, `F`, `V`, `r0`, `elasticities`, `jacobian`,
    `generating_functions`, `extinction`, `drift`, `diffusion` and `moments`. `values` has the model's number
    for each symbol. Print it to see every part, or `save` it as .html, .docx, .tex or .json.

    References
    ----------
    van den Driessche and Watmough (2002), Mathematical Biosciences 180, 29-48.

    Examples
    --------
    >>> import epimarkov as em
    >>> found = em.derive(em.load("sis"))
    >>> found.r0, found.endemic[0]["S"]
    (beta/gamma, N*gamma/beta)
    >>> round(float(found.r0.subs(found.values)), 6)
    3.0
    """
    from epimarkov._api.derivation import Derivation

    return Derivation(threshold_process(model, method, dt, timed=False), positive("seconds", seconds))
