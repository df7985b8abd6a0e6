"""Slips in a model's equations, which came to light as their terms were paired."""

from __future__ import annotations

from collections.abc import Iterator

from epimarkov._checks.finding import Finding
from epimarkov._checks.probe import Probe
from epimarkov._language.words import message_of


def check_terms(probe: Probe) -> Iterator[Finding]:
    for slip in probe.declared.odes.slips if probe.declared.odes else ():
        yield Finding(slip.code, message_of(slip.message), message_of(slip.hint), slip.place, slip.serious)
