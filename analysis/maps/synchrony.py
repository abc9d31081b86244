"""Time-frequency maps of synchrony."""

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.contrasts.evoked import without_evoked
from synchroscope.analysis.maps.over_time import maps_over_time, maps_within_trials
from synchroscope.analysis.maps.over_trials import maps_over_trials
from synchroscope.analysis.maps.rihaczek_over_time import rihaczek_maps
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.timeline import Inst, is_continuous


def _trials(epochs: Inst, settings: SynchronySettings) -> Trials:
    trials = Trials.of(epochs, settings.channels)
    return without_evoked(trials) if settings.subtract_evoked else trials


def map_phases(epochs: Inst, settings: SynchronySettings) -> TrialPhases:
    """Find the phases from which a map over trials is made."""
    return TrialPhases.of(_trials(epochs, settings), settings, settings.decim)


def run_synchrony(inst: Inst, settings: SynchronySettings) -> xr.Dataset:
    """Make the maps, over trials or over time as the data and the settings ask."""
    is_rihaczek = settings.phase == "rid-rihaczek"
    if is_continuous(inst):
        if settings.over == "trials":
            raise InputError('A continuous recording has no trials. Cut some (sy.prepare), or use over="time".')
        if settings.subtract_evoked:
            raise InputError("A continuous recording has no evoked response to subtract. Cut trials (sy.prepare).")
        signal = Continuous.of(inst, settings.channels)
        return rihaczek_maps(signal, settings) if is_rihaczek else maps_over_time(signal, settings)
    if settings.over == "time":
        trials = _trials(inst, settings)
        return rihaczek_maps(trials, settings) if is_rihaczek else maps_within_trials(trials, settings)
    return maps_over_trials(map_phases(inst, settings), settings)


def synchrony(
    inst: Inst,
    *,
    freqs: ArrayLike | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    fstep: float | None = None,
    n_cycles: ArrayLike | None = None,
    phase: str = "morlet",
    bandwidth: float | None = None,
    rid_sigma: float = 0.01,
    measures: str | Sequence[str] = ("hts", "s"),
    picks: Sequence[str] | None = None,
    other_group: Sequence[str] | None = None,
    average_pairs: bool = False,
    over: str | None = None,
    window: float | None = None,
    step: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: float | None = None,
    psi_width: float = 2.0,
    decim: int = 1,
    n_surrogates: int = 0,
    surrogate: str | None = None,
    correction: str = "family-wise",
    subtract_evoked: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Synchrony by time and frequency: over the trials of ``Epochs``, or in sliding windows of ``Raw``.

    Parameters
    ----------
    freqs, fmin, fmax, fstep
        The frequencies in Hz, as a list or a range. By default, from as low as fits up to 40 Hz.
    phase
        ``"morlet"`` (with `n_cycles`), ``"hilbert"`` or ``"quadrature"`` (with `bandwidth` in Hz),
        ``"rid-rihaczek"`` (with `rid_sigma`) or ``"memd"``.
    measures
        Names from the table in ``docs/methods/synchrony.md``. Rv needs `other_group`, the threshold ratio needs
        `baseline` (s), and PSI sums over `psi_width` Hz.
    picks, average_pairs
        Channel names, by default all good brain channels; whether pairwise measures are averaged.
    over, window, step
        ``"trials"`` or ``"time"``; for time, the window and its step in s.
    tmin, tmax, decim
        The times to report, and the decimation of the phases.
    n_surrogates, surrogate, correction, seed
        For p-values: ``"shuffle"``, ``"shift"`` or ``"phase"``; ``"family-wise"`` or ``"fdr"``.
    subtract_evoked
        Whether each condition, which here is each kind of event, first loses its own mean over trials.

    Returns
    -------
    xarray.Dataset
        Each measure on (freq, time), (channel, freq, time) or (pair, freq, time), and ``<measure>_chance``
        on (freq). ``valid`` is false at the edges. With surrogates, also ``<measure>_p``,
        ``<measure>_p_corrected`` and their mean ``<measure>_null``.
    """
    return run_synchrony(inst, SynchronySettings.from_call(locals()))
