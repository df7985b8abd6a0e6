"""The embedded chain of the continuous-time chain."""

from functools import partial

from epimarkov._simulation.methods.ctmc import event_by_event
from epimarkov._simulation.methods.method import Method

METHOD = Method(
    "jump", "the embedded chain: time counts events", partial(event_by_event, clock="events"), has_clock=False
)
