"""The test for a true delay, which is one that instantaneous mixing cannot give.

Mixed sources have a real cross-spectrum, whatever the signs and sizes of the gains. A delay gives it an imaginary part
that recurs from window to window. Playing a window backwards flips that part's sign and leaves a mixture as likely as
it was, so random signs give an exact null.
"""

from collections.abc import Iterable

import numpy as np

from synchroscope.analysis.arrays import Array

SIGNS = np.array([-1, 1], np.float32)


def lag_agreement(first: Array, second: Array) -> Array:
    """Sum Im(x_i·conj(x_j))·Im(y_i·conj(y_j)) over all ordered pairs of channels, as (|xᴴy|² − |xᵀy|²)/2.

    From complex x and y, each (…, window, channel), to (…, window of first, window of second).
    """
    return np.asarray((np.abs(first @ second.conj().mT) ** 2 - np.abs(first @ second.mT) ** 2) / 2)


def recurrence_p(
    agreements: Iterable[Array], rng: np.random.Generator, count: int = 1999, factors: Array = SIGNS
) -> Array:
    """Test whether windows agree with each other. Returns a p-value for each matrix, corrected over all.

    Each is (window, window), in units of phasors, with 0 for windows that are not independent. Each of `count`
    surrogates multiplies every window by one of `factors`.
    """
    observed, nulls = [], []
    for agreement in agreements:
        drawn, scale = rng.choice(factors, (count, len(agreement))), max(np.linalg.norm(agreement), 1e-30)
        rounding = 1e-5 * np.abs(agreement).sum() + 1e-6  # so that ties count against a finding
        observed.append((agreement.sum().real - rounding) / scale)
        nulls.append(((drawn @ agreement) * drawn.conj()).sum(axis=1).real / scale)
    return np.asarray((1 + (np.max(nulls, axis=0) >= np.array(observed)[:, None]).sum(axis=1)) / (1 + count))
