"""What every measure starts from: repeated observations of all channels, at many points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.products import mean_products
from synchroscope.analysis.measures import kernels

Shared = TypeVar("Shared")


@lru_cache(maxsize=8)
def _pairs(n_channels: int) -> tuple[Array, Array]:
    first, second = np.triu_indices(n_channels, 1)
    return np.ascontiguousarray(first), np.ascontiguousarray(second)


class ChanceSquares(NamedTuple):
    """E[HTS²] and E[PLV²] for unrelated channels. For N independent observations, both are 1/N."""

    hts: float
    plv: float


@dataclass
class Ensemble:
    coefficients: Array  # complex (point, channel, observation); observations are trials, or samples of a window
    chance_squares: ChanceSquares | None = None
    groups: tuple[Sequence[int], Sequence[int]] = ((), ())  # for Rv
    baseline: "Ensemble | None" = None  # one point, for the threshold ratio
    band: Sequence["Ensemble"] = ()  # this frequency among its neighbours, for PSI
    _shared: dict[Callable[..., Any], Any] = field(default_factory=dict)

    def shared(self, step: Callable[["Ensemble"], Shared]) -> Shared:
        """The outcome of a step that several measures need, computed once."""
        if step not in self._shared:
            self._shared[step] = step(self)
        outcome: Shared = self._shared[step]
        return outcome

    @property
    def n(self) -> int:
        """The number of observations, N."""
        return int(self.coefficients.shape[2])

    @property
    def pairs(self) -> tuple[Array, Array]:
        return _pairs(self.coefficients.shape[1])

    def by_pair(self, matrices: Array) -> Array:
        """Take what lies above the diagonal of (point, channel, channel), as (point, pair)."""
        first, second = self.pairs
        flat = matrices.reshape(len(matrices), -1)
        return np.asarray(flat.take(first * matrices.shape[1] + second, axis=1))

    def unbiased(self, square: Array, of_hts: bool = False) -> Array:
        """(N·x² − 1)/(N − 1) = (x² − 1/N)/(1 − 1/N), for HTS or PLV (Al-Khassaweneh eqs. 39 and 40).

        Samples in time are not independent, so there 1/N is measured on surrogates.
        """
        squares = self.chance_squares or ChanceSquares(1 / self.n, 1 / self.n)
        return above_chance(square, squares.hts if of_hts else squares.plv)


def above_chance(square: Array, chance: float) -> Array:
    """Rescaled so that chance is 0 and 1 stays 1."""
    return np.asarray((square - chance) / (1 - chance) if chance < 0.999 else square * np.nan)


def phasors(ensemble: Ensemble) -> Array:
    """exp(jΦ), (point, channel, observation)."""
    return kernels.unit_phasors(ensemble.coefficients)


def phase_products(ensemble: Ensemble) -> Array:
    """⟨exp(j(Φ_i − Φ_m))⟩ over the observations, (point, channel, channel)."""
    return mean_products(ensemble.coefficients, of_phasors=True)


def locking(products: Array) -> Array:
    """PLV matrices from mean products of phasors."""
    matrices = np.minimum(np.sqrt(kernels.squared_sizes(products)), 1)
    np.einsum("...ii->...i", matrices)[...] = 1
    return np.asarray(matrices)


def plv_matrices(ensemble: Ensemble) -> Array:
    """PLV as (point, channel, channel), with 1 on the diagonal."""
    return locking(ensemble.shared(phase_products))


def coherency(ensemble: Ensemble) -> Array:
    """C_xy = ⟨x·conj(y)⟩ / √(⟨|x|²⟩⟨|y|²⟩), complex (point, pair)."""
    cross_spectra = mean_products(ensemble.coefficients)  # (point, channel, channel)
    power = np.einsum("pii->pi", cross_spectra).real
    amplitude = np.sqrt(power + 1e-30)
    return ensemble.by_pair(cross_spectra / amplitude[:, :, None] / amplitude[:, None, :])
