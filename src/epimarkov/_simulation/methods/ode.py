"""The deterministic limit. It draws nothing, so it has no kernel."""

from epimarkov._simulation.methods.method import Method

METHOD = Method("ode", "the deterministic limit", None, random=False, whole=False)
