"""Multivariate phase synchrony in EEG and intracranial recordings.

The names in ``__all__`` are the public interface. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from synchroscope.analysis.catalogue import PUBLIC
from synchroscope.analysis.errors import InputError as InputError

if TYPE_CHECKING:  # For editors and type checkers, which cannot follow `__getattr__`.
    from synchroscope import simulate as simulate
    from synchroscope.analysis.clusters.comparing.comparison import compare as compare
    from synchroscope.analysis.clusters.methods.matrix import cluster_matrix as cluster_matrix
    from synchroscope.analysis.clusters.windows import clusters as clusters
    from synchroscope.analysis.delays.mvar import mvar as mvar
    from synchroscope.analysis.delays.ssde import delays as delays
    from synchroscope.analysis.maps.contrasts.contrast import contrast as contrast
    from synchroscope.analysis.maps.modes import modes as modes
    from synchroscope.analysis.maps.synchrony import synchrony as synchrony
    from synchroscope.analysis.maps.topography.topography import topography as topography
    from synchroscope.analysis.phase.memd import memd as memd
    from synchroscope.analysis.propagation.waves import propagation as propagation
    from synchroscope.analysis.recording.preparation.prepare import prepare as prepare
    from synchroscope.analysis.recording.read import read as read
    from synchroscope.analysis.seizures.episodes import seizures as seizures
    from synchroscope.analysis.study.study import study as study
    from synchroscope.library.connectivity import to_connectivity as to_connectivity
    from synchroscope.library.plotting import plot as plot
    from synchroscope.library.showing import show as show

__version__ = "0.2.0"

# The module of each function. It is loaded on first use, since MNE and numba take seconds to import.
_HOMES = {
    "cluster_matrix": "analysis.clusters.methods.matrix",
    "plot": "library.plotting",
    "show": "library.showing",
    "to_connectivity": "library.connectivity",
    "memd": "analysis.phase.memd",
    "prepare": "analysis.recording.preparation.prepare",
    "read": "analysis.recording.read",
    **{name: f"analysis.{analysis.module}" for name, analysis in PUBLIC.items()},
}
__all__ = sorted(["InputError", "simulate", *_HOMES])


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return import_module("synchroscope.simulate")
    if name not in _HOMES:
        raise AttributeError(f"module 'synchroscope' has no attribute {name!r}")
    from synchroscope.analysis.compute.progress_bar import progress_bar

    function = progress_bar()(getattr(import_module(f"synchroscope.{_HOMES[name]}"), name))
    function.__module__ = __name__  # Where pickle, and so a pool of processes, finds it.
    return globals().setdefault(name, function)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
