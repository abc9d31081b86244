"""Measures of each channel or pair, averaged over a box of the map."""

from collections.abc import Sequence

import xarray as xr

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.over_trials import maps_over_trials
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.spectrogram import lies_within
from synchroscope.analysis.maps.synchrony import map_phases, run_synchrony
from synchroscope.analysis.maps.topography.of_trials import box_extent
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record

Band = Sequence[float | None]  # Hz, from and to; None leaves that end to the settings
Spans = Sequence[Sequence[float]] | None  # s, each from and to


def _mean(maps: xr.Dataset, settings: SynchronySettings, band: Band, spans: Spans) -> xr.Dataset:
    usable = maps["valid"] | ~maps["valid"].any()
    extent = box_extent(maps["freq"].values, maps["time"].values, usable.values)
    attrs = maps.attrs | record("box", settings, arguments={"band": band, "spans": spans}, **extent)
    return maps[settings.measures].where(usable).mean(["freq", "time"]).assign_attrs(attrs)


def box_over_trials(phases: TrialPhases, settings: SynchronySettings, band: Band, spans: Spans = None) -> xr.Dataset:
    box = phases.box(band[0], band[1], settings.tmin, settings.tmax)
    phases = phases.narrowed(box, with_neighbours="psi" in settings.measures)
    return _mean(maps_over_trials(phases, settings.changed(tmin=None, tmax=None)), settings, band, None)


def run_box(inst: Inst, settings: SynchronySettings, band: Band, spans: Spans = None) -> xr.Dataset:
    """Average each measure over `band` and the settings' time, without the edges, to (channel) or (pair).

    Of a continuous recording, only the windows that lie within `spans` count. The attributes ``fmin``, ``fmax``,
    ``tmin`` and ``tmax`` are the outermost points that were averaged.
    """
    if not is_continuous(inst):
        return box_over_trials(map_phases(inst, settings), settings, band)
    low, high = band
    narrowed = settings.changed(fmin=low or settings.fmin, fmax=high or settings.fmax)
    if settings.freqs and low and high:  # A list would stand in place of the band.
        inside = [freq for freq in settings.freqs if low <= freq <= high]
        narrowed = narrowed.changed(freqs=inside if len(inside) > 1 else None)
    maps = run_synchrony(inst, narrowed)
    if spans is not None:
        maps = maps.isel(time=lies_within(maps, spans))
        if not maps["valid"].any():
            raise InputError("No whole window lies in this period and the selected time. Select more time.")
    return _mean(maps, settings, band, spans)
