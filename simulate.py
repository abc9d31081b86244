"""Seeded simulators with known answers. The names in ``__all__`` are public."""

from synchroscope.analysis.simulate.oscillators import (
    add_noise,
    kuramoto,
    lorenz,
    lorenz_lattice,
    network,
    roessler,
    van_der_pol,
    von_mises,
)
from synchroscope.analysis.simulate.trials import coloured_noise, mvar_model, spectral_model

__all__ = [
    "add_noise",
    "coloured_noise",
    "kuramoto",
    "lorenz",
    "lorenz_lattice",
    "mvar_model",
    "network",
    "roessler",
    "spectral_model",
    "van_der_pol",
    "von_mises",
]
