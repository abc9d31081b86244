"""Local synchrony in two conditions, and where they differ."""

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.contrasts.conditions import pooled
from synchroscope.analysis.maps.contrasts.confounds import warn_of_doubts
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbours
from synchroscope.analysis.maps.topography.of_subjects import compare_subjects
from synchroscope.analysis.maps.topography.of_trials import compare_trials
from synchroscope.analysis.maps.topography.settings import TopographySettings as TopographySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.timeline import Inst


def run_topography(a: Inst, b: Inst, settings: TopographySettings, neighbours: Neighbours | None = None) -> xr.Dataset:
    is_list = [isinstance(side, list | tuple) for side in (a, b)]
    if is_list[0] != is_list[1]:
        raise InputError("One condition is a list of subjects and the other is not. Pass two Epochs, or two lists.")
    if is_list[0]:
        return warn_of_doubts(compare_subjects(a, b, neighbours, settings))
    trials, split = pooled(a, b, settings.picks)
    for name, others in (neighbours or {}).items():
        require_channels([name, *others], a.ch_names)
    phases = TrialPhases.of(trials, settings, settings.decim, keep=True)
    return warn_of_doubts(compare_trials(phases, split, neighbours or layout_of(a).neighbours(trials.names), settings))


def topography(
    a: Inst,
    b: Inst,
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
    """HTS and S of each electrode with its four nearest neighbours, in two conditions.

    Parameters
    ----------
    a, b
        Two ``Epochs``, whose trials are permuted; or two lists with one ``Epochs`` per subject, compared
        by the signed-rank test if `paired` is true, else by the rank-sum test. Unless it is given, lists of one
        length are paired, with a warning.
    fmin, fmax, tmin, tmax
        The box that is averaged, in Hz and s. Its points at the edges of the trials are left out.
    neighbours
        Lists of channel names by channel, in place of the four nearest.
    n_permutations, correction, seed
        The test, corrected over electrodes: ``"family-wise"`` or ``"fdr"``.

    The other arguments are those of `synchrony`.

    Returns
    -------
    xarray.Dataset
        On (channel): ``hts_a``, ``hts_b``, ``hts_difference``, the same for ``s``, and the two-sided
        ``p`` and ``p_corrected`` of the difference in HTS, and ``s_p`` and ``s_p_corrected`` of that in S. A channel
        with no neighbours is NaN. If anything differs, a note and more variables say whether it may have another cause:
        ``hts_survives`` without the evoked response, from ``hts_induced_difference`` and ``hts_induced_p_corrected``,
        the same for ``s``, and ``power_differs`` there or at a neighbour, from ``power_difference`` (dB) and
        ``power_p_corrected``.
    """
    return run_topography(a, b, TopographySettings.from_call(locals()), neighbours)
