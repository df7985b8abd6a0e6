"""The list of checks, and the warnings that the serious findings become."""

from __future__ import annotations

import contextlib
import warnings
import weakref
from collections.abc import Hashable

import numpy as np

from epimarkov._checks.finding import Finding
from epimarkov._checks.odes import check_terms
from epimarkov._checks.paces import check_chances, check_sizes, check_sources
from epimarkov._checks.probe import Probe
from epimarkov._checks.steps import check_rounding, check_run
from epimarkov._checks.structure import check_compartments, check_infected, check_parameters, check_seeding
from epimarkov._checks.totals import check_fixed_totals, check_live_total
from epimarkov._checks.transmission import check_transmission
from epimarkov._errors import Error, ModelWarning
from epimarkov._methods import Method, Verb
from epimarkov._model.model import Model, system_of
from epimarkov._model.process import Process
from epimarkov._process.resolve import process_for
from epimarkov._system.system import System

# These are quick, and can be serious. A run refuses a bad method, step or chance by itself.
_BEFORE_A_RUN = (
    check_terms,
    check_transmission,
    check_fixed_totals,
    check_live_total,
    check_seeding,
    check_sources,
)
_ON_REQUEST = (check_chances, check_sizes, check_parameters, check_compartments, check_infected)

_known: weakref.WeakKeyDictionary[System, dict[Hashable, list[Finding]]] = weakref.WeakKeyDictionary()


def findings_of(model: Model, method: Method | None, dt: float | None) -> list[Finding]:
    """The serious ones first, and otherwise in the order of the file."""
    process = None
    # A bad method or step is a finding of its own.
    with contextlib.suppress(Error):
        process = process_for(model, method and method.name, dt, Verb.THRESHOLDS)
    probe = Probe(model, process)
    with np.errstate(all="ignore"):
        found = [finding for check in (*_BEFORE_A_RUN, *_ON_REQUEST) for finding in check(probe)]
        found += check_run(probe, method, dt)
    return sorted(found, key=lambda finding: (not finding.serious, finding.place.line or 0))


def warn_of_slips(model: Model, process: Process | None = None) -> None:
    """Warn the caller's caller of the serious findings, with those of the process that is about to run."""
    known = _known.setdefault(system_of(model), {})
    chain = (
        (process.method.name, process.dt, process.automatic) if process and process.method.chained else None
    )
    if chain not in known:
        known[chain] = _serious(model, process)
    for finding in known[chain]:
        warning = ModelWarning(str(finding), finding.code)
        warning._finding = finding
        warnings.warn(warning, stacklevel=3)


def _serious(model: Model, process: Process | None) -> list[Finding]:
    found: list[Finding] = []
    # Advice must never stop a run.
    with np.errstate(all="ignore"), contextlib.suppress(Exception):
        probe = Probe(model, process)
        for check in _BEFORE_A_RUN:
            with contextlib.suppress(Exception):
                found += check(probe)
        if process and process.method.rounds:
            found += check_rounding(probe, process)
    return [finding for finding in found if finding.serious]
