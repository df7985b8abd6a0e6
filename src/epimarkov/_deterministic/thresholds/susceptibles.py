"""Which compartments are fully susceptible, and to which of them everyone else belongs.

Unless the model says, a compartment that infections draw on is fully susceptible if it is no protected form
of another: one that faces a smaller share of the same risk and that people enter from the other or wane into
it (a leaky vaccine), or one that they reach only by having been infected. With a smaller risk and no such
link it is in doubt, since it could be a low-risk group. Everyone's *home* is the nearest fully susceptible
compartment that they can have come from, or else can go to. So hosts and vectors stay apart.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from epimarkov._deterministic.slopes import Sparse, change_matrix, rate_slopes
from epimarkov._deterministic.thresholds.frozen import Frozen
from epimarkov._expressions.values import Floats
from epimarkov._model.model import declaration_of
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Flags


class Roles:
    """infected : by state
    compartment_of : by state, an index into the compartments
    touching : by copy, whether it changes the number in an infected state
    new_infections : by copy. Shedding into a reservoir is not one, but an infected birth is.
    drawn_on : by copy, the compartment that a new infection takes someone from, or -1
    at_risk, susceptible : by compartment, whether infections draw on it, and whether fully
    doubtful : by compartment, whether it counts as fully susceptible but could as well be protected
    """

    def __init__(self, frozen: Frozen, susceptible: Flags | None = None) -> None:
        """`susceptible` replaces what the model declares."""
        self._frozen, system = frozen, frozen.plain
        copies, count = system.transitions, len(system.compartments)
        self.infected = np.zeros(system.states, bool)
        self.infected[system.infected_states] = True
        self.compartment_of = np.repeat(np.arange(count), [s.size for s in system.compartments.values()])
        self._members = sparse.csr_array(
            (np.ones(system.states), (self.compartment_of, np.arange(system.states)))
        )
        ill, changes = self._members @ self.infected > 0, change_matrix(system)
        net = self._members @ changes
        gains, losses = (net > 0).astype(float), (net < 0).astype(float)
        entering = (ill @ gains > 0) & (ill @ losses == 0)
        drawn_on = np.where(entering & (losses.sum(axis=0) > 0), np.ravel(losses.argmax(axis=0)), -1)
        driven = (drawn_on >= 0) & system.follows_state[system.transitions.pace]
        self.at_risk = np.isin(np.arange(count), drawn_on[driven])
        links = self._with_events((losses @ gains.T).toarray() > 0)
        slopes = self._slopes_when_all_are_present()
        risks = self._risks(slopes, np.where(driven, drawn_on, -1))
        born = gains @ (losses.sum(axis=0) == 0) > 0
        self.susceptible, self.doubtful = self._inferred(links, ill, risks, born)
        if susceptible is None and (declared := declaration_of(frozen.process.model).susceptible):
            susceptible = np.isin(list(system.compartments), declared)
        if susceptible is not None:
            self._follow(susceptible, links, ill, risks)
        self._homes = self._find_homes(links, ill)
        if self.susceptible.sum() == 1:
            # Those whom nothing moves and who raise no rate are simply immune.
            raising = self._members @ (slopes > 0).sum(axis=0) > 0
            self._homes[(abs(net).sum(axis=1) == 0) & ~raising & ~ill] = self.susceptible
        named = np.isin(copies.declared, [system.transition_names.index(n) for n in system.infections])
        new = entering & ((drawn_on >= 0) | named | (self._homes.any(axis=1) @ gains > 0))
        self.touching = (self.infected @ abs(changes) > 0)[frozen.origin]
        self.new_infections, self.drawn_on = new[frozen.origin], drawn_on[frozen.origin]

    @property
    def cases_in_doubt(self) -> bool:
        """Whether some of the infected may have come from a doubtful compartment or from another."""
        homes = self._homes[np.unique(self.compartment_of[self.infected])]
        return bool((homes[:, self.doubtful].any(axis=1) & homes[:, ~self.doubtful].any(axis=1)).any())

    def returned(self, *, everyone: bool, start: Floats | None = None) -> Floats:
        """The starting states, with the infected, or everyone, sent home. Reservoirs are emptied."""
        system = self._frozen.system
        states = (self._frozen.values if start is None else start)[: system.states].copy()
        slots = [states_of.reshape(system.cells, -1) for states_of in system.compartments.values()]
        counts = np.array([states[own].sum(axis=1) for own in slots])
        for k, own in enumerate(slots):
            homes = np.flatnonzero(self._homes[k])
            if self.infected[own[0, 0]] or (everyone and len(homes) and not self.susceptible[k]):
                states[own] = 0.0
                weights = np.where(counts[homes].sum(axis=0) > 0, counts[homes], 1.0)
                for home, weight in zip(homes, weights, strict=True):
                    states[slots[home][:, 0]] += counts[k] * (weight / weights.sum(axis=0))
        return states

    def _with_events(self, links: Flags) -> Flags:
        for move in (move for event in self._frozen.declared.events for move in event.moves):
            if move.sources is not None and move.targets is not None:
                links[self.compartment_of[move.sources[:, 0]], self.compartment_of[move.targets]] = True
        return links

    def _slopes_when_all_are_present(self) -> Sparse:
        frozen = self._frozen
        level = max(frozen.values[: frozen.system.states].mean(), 1.0)
        stages = np.array([states.shape[-1] for states in frozen.system.compartments.values()])
        values = frozen.with_states(np.where(self.infected, 1e-9, level / stages[self.compartment_of]))
        frozen.plain.evaluate(values[:, None])
        return rate_slopes(frozen.plain, values)

    def _risks(self, slopes: Sparse, drawn_on: Ints) -> Sparse:
        """The new infections in each compartment (rows) for one more in each infected state."""
        copies = np.flatnonzero(drawn_on >= 0)
        shape = self._members.shape[0], len(drawn_on)
        risks = sparse.csr_array((np.ones(len(copies)), (drawn_on[copies], copies)), shape=shape)
        risks = risks @ slopes[:, self.infected]
        # Those who only count in N leave a trace, which is no risk.
        owners = np.repeat(np.arange(shape[0]), np.diff(risks.indptr))
        risks.data[risks.data < 1e-8 * abs(risks).sum(axis=1)[owners]] = 0.0
        return risks

    def _inferred(self, links: Flags, ill: Flags, risks: Sparse, born: Flags) -> tuple[Flags, Flags]:
        """The fully susceptible, and those of them in doubt. Matrices say of a (row) and b (column)."""
        susceptible, doubtful = self.at_risk.copy(), np.zeros(len(links), bool)
        sources = np.flatnonzero(self.at_risk)
        if len(sources) < 2:
            return susceptible, doubtful
        onward = np.isfinite(_distances(links))[sources]
        reach, healthy_reach = onward[:, sources], np.isfinite(_distances(links & ~ill))[sources][:, sources]
        targets = links[sources] & ill
        same_cases = targets @ targets.T
        safer = _safer(risks[sources].toarray(), same_cases)
        after_infection = reach & ~healthy_reach & (healthy_reach.T | ~reach.T)
        # Where the protected lose their protection by being infected, b is the one that came first.
        occupied = (self._members @ self._frozen.values[: len(self.infected)] > 0)[sources]
        after_infection &= ~(safer.T & (born[sources] | (occupied & ~born[sources, None])))
        protected = (after_infection | (safer & (reach | (healthy_reach.T & same_cases)))).any(axis=0)
        fully = ~protected | protected.all()
        susceptible[sources] = fully
        doubtful[sources] = fully & (safer & (onward @ onward.T))[fully].any(axis=0)
        return susceptible, doubtful

    def _follow(self, declared: Flags, links: Flags, ill: Flags, risks: Sparse) -> None:
        """Take the declared as fully susceptible, and link to them the others who face the same risk.

        Those who have nothing to do with them, as mosquitoes with people, stay as they were inferred.
        """
        rivals = (risks @ risks.T).toarray() > 0
        entered = np.isfinite(_distances(links & ~ill))[declared].any(axis=0)
        links |= rivals & declared[:, None] & self.susceptible & ~declared & ~entered
        related = np.isfinite(_distances(links))[declared].any(axis=0)
        self.susceptible = declared | (self.susceptible & ~related)
        self.doubtful &= ~declared & ~related

    def _find_homes(self, links: Flags, ill: Flags) -> Flags:
        """homes[k, s] says that compartment k belongs to the susceptible compartment s."""
        distances = _distances(links)
        behind = np.where(self.susceptible, distances.T, np.inf)
        ahead = np.where(self.susceptible & ~ill[:, None], distances + len(links), np.inf)
        ranks = np.minimum(behind, ahead)
        return np.isfinite(ranks) & (ranks == ranks.min(axis=1, keepdims=True))


def _safer(risks: Floats, same_cases: Flags) -> Flags:
    """Whether b faces a smaller share of the risk that a does. `risks` has a row for each, by who infects."""
    totals, safer = risks.sum(axis=1), np.zeros_like(same_cases)
    for a, own in enumerate(risks):
        less = (risks <= own * (1 + 1e-9)).all(axis=1) & (totals < totals[a] * (1 - 1e-9))
        in_proportion = np.isclose(risks * totals[a], own * totals[:, None], 1e-6, 0).all(axis=1)
        safer[a] = less & (in_proportion | same_cases[a])
    return safer


def _distances(links: Flags) -> Floats:
    return shortest_path(sparse.csr_matrix(links.astype(float)), unweighted=True)


def reachable(links: Sparse, seeds: Flags) -> Flags:
    """The seeds and all that they lead to, where links[to, from] is not 0."""
    links, found = abs(links), seeds
    while ((grown := found | (links @ found.astype(float) > 0)) != found).any():
        found = grown
    return found


def names_of(frozen: Frozen, compartments: Ints | Flags) -> str:
    return ", ".join(np.array(list(frozen.system.compartments))[compartments])
