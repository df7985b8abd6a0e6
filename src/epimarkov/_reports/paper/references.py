"""The sources of the methods. Each is also in the bibliography of docs/methods.md."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from epimarkov._language.words import Words
from epimarkov._reports.blocks import Block, Paragraph
from epimarkov._reports.paper.wording import sentence, series
from epimarkov._reports.spans import Joined, Styled


class Work(NamedTuple):
    """Each of `authors` is "Surname, I.", and they are parted by semicolons."""

    authors: str
    year: int
    title: str
    source: str
    place: str


WORKS = {
    "chain binomial": Work(
        "Abbey, H.",
        1952,
        "An examination of the Reed-Frost theory of epidemics",
        "Human Biology",
        "24, 201–233",
    ),
    "chains": Work(
        "Allen, L. J. S.",
        2008,
        "An introduction to stochastic epidemic models",
        "Mathematical Epidemiology",
        "Lecture Notes in Mathematics 1945, Springer, 81–130",
    ),
    "extinction": Work(
        "Allen, L. J. S.; van den Driessche, P.",
        2013,
        "Relations between deterministic and stochastic thresholds for disease extinction in "
        "continuous- and discrete-time infectious disease models",
        "Mathematical Biosciences",
        "243, 99–108",
    ),
    "particle MCMC": Work(
        "Andrieu, C.; Doucet, A.; Holenstein, R.",
        2010,
        "Particle Markov chain Monte Carlo methods",
        "Journal of the Royal Statistical Society B",
        "72, 269–342",
    ),
    "gamma noise": Work(
        "Bretó, C.; He, D.; Ionides, E. L.; King, A. A.",
        2009,
        "Time series analysis via mechanistic models",
        "Annals of Applied Statistics",
        "3, 319–348",
    ),
    "sandwich": Work(
        "Chandler, R. E.; Bate, S.",
        2007,
        "Inference for clustered data using the independence loglikelihood",
        "Biometrika",
        "94, 167–183",
    ),
    "elasticities": Work(
        "Chitnis, N.; Hyman, J. M.; Cushing, J. M.",
        2008,
        "Determining important parameters in the spread of malaria through the sensitivity analysis of a "
        "mathematical model",
        "Bulletin of Mathematical Biology",
        "70, 1272–1296",
    ),
    "importance sampling": Work(
        "Cornuet, J.-M.; Marin, J.-M.; Mira, A.; Robert, C. P.",
        2012,
        "Adaptive multiple importance sampling",
        "Scandinavian Journal of Statistics",
        "39, 798–812",
    ),
    "kalman": Work(
        "Fearnhead, P.; Giagos, V.; Sherlock, C.",
        2014,
        "Inference for reaction networks using the linear noise approximation",
        "Biometrics",
        "70, 457–466",
    ),
    "direct method": Work(
        "Gillespie, D. T.",
        1977,
        "Exact stochastic simulation of coupled chemical reactions",
        "Journal of Physical Chemistry",
        "81, 2340–2361",
    ),
    "langevin": Work(
        "Gillespie, D. T.",
        2000,
        "The chemical Langevin equation",
        "Journal of Chemical Physics",
        "113, 297–306",
    ),
    "particles": Work(
        "Gordon, N. J.; Salmond, D. J.; Smith, A. F. M.",
        1993,
        "Novel approach to nonlinear/non-Gaussian Bayesian state estimation",
        "IEE Proceedings F",
        "140, 107–113",
    ),
    "adaptive MCMC": Work(
        "Haario, H.; Saksman, E.; Tamminen, J.",
        2001,
        "An adaptive Metropolis algorithm",
        "Bernoulli",
        "7, 223–242",
    ),
    "iterated filtering": Work(
        "Ionides, E. L.; Nguyen, D.; Atchadé, Y.; Stoev, S.; King, A. A.",
        2015,
        "Inference for dynamic and latent variable models via iterated, perturbed Bayes maps",
        "Proceedings of the National Academy of Sciences",
        "112, 719–724",
    ),
    "limit": Work(
        "Kurtz, T. G.",
        1970,
        "Solutions of ordinary differential equations as limits of pure jump Markov processes",
        "Journal of Applied Probability",
        "7, 49–58",
    ),
    "thinning": Work(
        "Lewis, P. A. W.; Shedler, G. S.",
        1979,
        "Simulation of nonhomogeneous Poisson processes by thinning",
        "Naval Research Logistics Quarterly",
        "26, 403–413",
    ),
    "projection": Work(
        "Munsky, B.; Khammash, M.",
        2006,
        "The finite state projection algorithm for the solution of the chemical master equation",
        "Journal of Chemical Physics",
        "124, 044104",
    ),
    "reproduction": Work(
        "van den Driessche, P.; Watmough, J.",
        2002,
        "Reproduction numbers and sub-threshold endemic equilibria for compartmental models "
        "of disease transmission",
        "Mathematical Biosciences",
        "180, 29–48",
    ),
}


@dataclass
class Bibliography:
    """It lists just what has been cited."""

    cited: set[str] = field(default_factory=set)

    def cite(self, key: str) -> Words:
        self.cited.add(key)
        names = [author.partition(",")[0] for author in WORKS[key].authors.split("; ")]
        who = series(names) if len(names) < 3 else sentence("and_others", first=names[0])
        return sentence("citation", who=who, year=WORKS[key].year)

    def blocks(self) -> list[Block]:
        return [_entry(work) for key, work in WORKS.items() if key in self.cited]


def _entry(work: Work) -> Paragraph:
    start = [series(work.authors.split("; ")), f" ({work.year}). {work.title}. "]
    return Paragraph(Joined([*start, Styled(work.source), f", {work.place}."], ""))
