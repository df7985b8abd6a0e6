"""Statistical checks of samples against exact answers."""

import numpy as np
from scipy import stats

# Each check fails a correct method for at most 1 seed in 100,000.
ALPHA = 1e-5
Z = stats.norm.isf(ALPHA / 2)


def pvalue_of_counts(sample, pmf):
    """Chi-square test of whole numbers against pmf[k] = P(k), with cells pooled to expect 20 or more."""
    sample = np.asarray(sample).ravel()
    pmf = np.append(pmf, max(1 - np.sum(pmf), 0))
    seen = np.bincount(np.minimum(sample, len(pmf) - 1), minlength=len(pmf))
    if seen[pmf == 0].any():
        return 0.0
    return _pooled(seen, pmf * len(sample))


def pvalue_against(sample, law, cells=40):
    """The same against a SciPy law, in cells of about equal probability."""
    sample = np.asarray(sample).ravel()
    edges = np.unique(law.ppf(np.r_[1e-3, np.linspace(0, 1, cells)[1:-1], 1 - 1e-3]))
    seen = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    return _pooled(seen, np.diff(np.r_[0, law.cdf(edges), 1]) * len(sample))


def _pooled(seen, expected):
    cells = [[0, 0.0]]
    for count, mean in zip(seen, expected, strict=True):
        if cells[-1][1] >= 20:
            cells.append([0, 0.0])
        cells[-1] = [cells[-1][0] + count, cells[-1][1] + mean]
    if cells[-1][1] < 20:
        cells[-2:] = [np.sum(cells[-2:], axis=0)]
    seen, expected = np.array(cells).T
    assert len(seen) > 1
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


def mean_agrees(sample, exact):
    sample = np.asarray(sample, float).ravel()
    return abs(sample.mean() - exact) <= Z * sample.std(ddof=1) / len(sample) ** 0.5
