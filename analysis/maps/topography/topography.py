"""Local synchrony in two conditions, and where they differ."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.contrasts.conditions import pooled
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbours
from synchroscope.analysis.maps.topography.of_subjects import compare_subjects
from synchroscope.analysis.maps.topography.of_trials import compare_trials, neighbourhood_maps
from synchroscope.analysis.maps.topography.settings import TopographySettings as TopographySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst


def _local_phases(
    a: Inst, b: Inst | None, settings: TopographySettings, neighbours: Neighbours | None
) -> tuple[TrialPhases, Sequence[Array], Neighbours]:
    """Find the phases of both conditions, the indices of each one's trials, and each channel's neighbours."""
    split: Sequence[Array]
    if b is None:
        trials = Trials.of(a, settings.picks)
        split = [np.arange(len(trials))]
    else:
        trials, split = pooled(a, b, settings.picks)
    for name, others in (neighbours or {}).items():
        require_channels([name, *others], a.ch_names)
    phases = TrialPhases.of(trials, settings, settings.decim, keep=True)
    return phases, split, neighbours or layout_of(a).neighbours(trials.names)


def run_neighbourhoods(
    a: Inst, b: Inst | None, settings: TopographySettings, neighbours: Neighbours | None = None
) -> xr.Dataset:
    return neighbourhood_maps(*_local_phases(a, b, settings, neighbours), settings)


def run_topography(
    a: Inst, b: Inst | None, settings: TopographySettings, neighbours: Neighbours | None = None
) -> xr.Dataset:
    is_list = [isinstance(side, list | tuple) for side in (a, b)]
    if is_list[0] != is_list[1]:
        raise InputError("One condition is a list of subjects and the other is not. Pass two Epochs, or two lists.")
    if is_list[0] and b is not None:
        return compare_subjects(a, b, neighbours, settings)
    return compare_trials(*_local_phases(a, b, settings, neighbours), settings)


def topography(
    a: Inst,
    b: Inst | None = None,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    freqs: ArrayLike | None = None,
    fstep: float | None = None,
    n_cycles: ArrayLike | None = None,
    phase: str = "morlet",
    bandwidth: float | None = None,
    rid_sigma: float = 0.01,
    picks: Sequence[str] | None = None,
    neighbours: Neighbours | None = None,
    decim: int = 1,
    n_permutations: int = 999,
    correction: str = "family-wise",
    paired: bool | None = None,
    subtract_evoked: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """HTS and S of each electrode with its four nearest neighbours, and where two conditions differ in them.

    Parameters
    ----------
    a, b
        Two ``Epochs``, whose trials are permuted; or one alone, which is only described. Or two lists with one
        ``Epochs`` per subject, compared by a rank test.
    paired
        Needed for lists: true for the same subjects in the same order (signed-rank test), false for two groups
        (rank-sum test).
    fmin, fmax, tmin, tmax
        A planned box that is averaged, in Hz and s. Its points at the edges of the trials are left out. With none of
        the four, two ``Epochs`` are searched over electrodes, frequencies and times by a cluster-mass test, and the
        values are those of the box that it finds. Lists are then averaged over everything.
    neighbours
        Lists of channel names by channel, in place of the four nearest.
    n_permutations, correction, seed
        The test. That of a box is corrected over electrodes: ``"family-wise"`` or ``"fdr"``.

    The other arguments are those of `synchrony`.

    Returns
    -------
    xarray.Dataset
        On (channel): ``hts_a``, ``hts_b``, ``hts_difference``, and three two-sided p-values of that difference.
        ``p`` is the plain one, and ``p_plain_corrected`` is corrected for the many tests; a search has the latter in
        both. ``p_corrected`` also allows for a difference in the evoked response, the spectrum or the sensor noise.
        S has the same, with ``s_p`` and so on. A channel with no neighbours is NaN. A search adds ``hts_search_t``
        and ``hts_search_p`` on (channel, freq, time). The attributes ``fmin``, ``fmax``, ``tmin`` and ``tmax`` are
        the box. ``state`` is "shown", "explained", "not shown" or "not tested", and ``reason`` names the cause, or
        says why; ``s_state`` and ``s_reason`` are those of S.
    """
    return run_topography(a, b, TopographySettings.from_call(locals()), neighbours)
