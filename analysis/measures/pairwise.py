"""Measures of two channels. Each gives (point, pair); a signed one is high when the first leads."""

from itertools import pairwise

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.measures import kernels
from synchroscope.analysis.measures.ensemble import Ensemble, coherency, phase_products


def plv(ensemble: Ensemble) -> Array:
    return kernels.pair_locking(ensemble.shared(phase_products).view(np.float32))


def ppc(ensemble: Ensemble) -> Array:
    return ensemble.unbiased(plv(ensemble) ** 2)


def coh(ensemble: Ensemble) -> Array:
    return np.asarray(np.minimum(np.abs(ensemble.shared(coherency)), 1))


def imcoh(ensemble: Ensemble) -> Array:
    return ensemble.shared(coherency).imag


def ciplv(ensemble: Ensemble) -> Array:
    products = ensemble.by_pair(ensemble.shared(phase_products))
    # The floor keeps identical signals at 0, where rounding would give 0/0.
    return np.asarray(np.minimum(np.abs(products.imag) / np.sqrt((1 - products.real**2).clip(1e-6)), 1))


def _lags(ensemble: Ensemble) -> tuple[Array, Array]:
    return kernels.lag_statistics(np.ascontiguousarray(ensemble.coefficients, np.complex64), *ensemble.pairs)


def pli(ensemble: Ensemble) -> Array:
    return np.asarray(np.abs(ensemble.shared(_lags)[0]))


def dpli(ensemble: Ensemble) -> Array:
    return np.asarray((1 + ensemble.shared(_lags)[0]) / 2)


def wpli(ensemble: Ensemble) -> Array:
    return np.asarray(np.abs(ensemble.shared(_lags)[1]))


def psi(ensemble: Ensemble) -> Array:
    """Cruz Oropesa eq. 11: how the phase of coherency climbs across the neighbouring frequencies."""
    return np.asarray(sum((low.conj() * high).imag for low, high in pairwise(map(coherency, ensemble.band))))


def _integer_phases(ensemble: Ensemble) -> Array:
    return kernels.integer_phases(ensemble.coefficients)


def mpd(ensemble: Ensemble) -> Array:
    return 1 - kernels.mean_phase_distance(ensemble.shared(_integer_phases), *ensemble.pairs)


def entropy(ensemble: Ensemble) -> Array:
    """(S_max − S)/S_max of the phase differences, in as many bins as Tass et al. (1998) use."""
    n_bins = round(np.exp(0.626 + 0.4 * np.log(ensemble.n - 1)))
    found = kernels.difference_entropy(ensemble.shared(_integer_phases), *ensemble.pairs, n_bins)
    return np.asarray((1 - found / np.log(n_bins)).clip(0))
