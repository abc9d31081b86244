"""Multivariate phase synchrony in EEG and intracranial recordings.

The names in ``__all__`` are the public interface. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from synchroscope.analysis.errors import InputError

if TYPE_CHECKING:
    from synchroscope import simulate
    from synchroscope.analysis.clusters.comparing.comparison import compare
    from synchroscope.analysis.clusters.methods.matrix import cluster_matrix
    from synchroscope.analysis.clusters.windows import clusters
    from synchroscope.analysis.delays.mvar import mvar
    from synchroscope.analysis.delays.ssde import delays
    from synchroscope.analysis.maps.contrasts.contrast import contrast
    from synchroscope.analysis.maps.modes import modes
    from synchroscope.analysis.maps.synchrony import synchrony
    from synchroscope.analysis.maps.topography.topography import topography
    from synchroscope.analysis.phase.memd import memd
    from synchroscope.analysis.propagation.waves import propagation
    from synchroscope.analysis.recording.preparation.prepare import prepare
    from synchroscope.analysis.recording.read import read
    from synchroscope.analysis.study.study import study

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "cluster_matrix",
    "clusters",
    "compare",
    "contrast",
    "delays",
    "memd",
    "modes",
    "mvar",
    "prepare",
    "propagation",
    "read",
    "simulate",
    "study",
    "synchrony",
    "topography",
]

# Loaded on first use: MNE and numba take seconds to import.
_HOMES = {
    "cluster_matrix": "clusters.methods.matrix",
    "clusters": "clusters.windows",
    "compare": "clusters.comparing.comparison",
    "contrast": "maps.contrasts.contrast",
    "delays": "delays.ssde",
    "memd": "phase.memd",
    "modes": "maps.modes",
    "mvar": "delays.mvar",
    "prepare": "recording.preparation.prepare",
    "propagation": "propagation.waves",
    "read": "recording.read",
    "study": "study.study",
    "synchrony": "maps.synchrony",
    "topography": "maps.topography.topography",
}


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return import_module("synchroscope.simulate")
    if name not in _HOMES:
        raise AttributeError(f"module 'synchroscope' has no attribute {name!r}")
    return getattr(import_module(f"synchroscope.analysis.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
