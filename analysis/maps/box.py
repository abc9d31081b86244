"""Measures of each channel or pair, averaged over a box of the map."""

from collections.abc import Sequence

import xarray as xr

from synchroscope.analysis.maps.over_trials import maps_over_trials
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.synchrony import map_phases, run_synchrony
from synchroscope.analysis.maps.topography.of_trials import box_extent
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record

Band = Sequence[float | None]  # Hz, from and to; None leaves that end to the settings


def _mean(maps: xr.Dataset, settings: SynchronySettings, band: Band) -> xr.Dataset:
    usable = maps["valid"] | ~maps["valid"].any()
    extent = box_extent(maps["freq"].values, maps["time"].values, usable.values)
    attrs = maps.attrs | record("box", settings, arguments={"band": band}, **extent)
    return maps[settings.measures].where(usable).mean(["freq", "time"]).assign_attrs(attrs)


def box_over_trials(phases: TrialPhases, settings: SynchronySettings, band: Band) -> xr.Dataset:
    box = phases.box(band[0], band[1], settings.tmin, settings.tmax)
    phases = phases.narrowed(box, with_neighbours="psi" in settings.measures)
    return _mean(maps_over_trials(phases, settings.changed(tmin=None, tmax=None)), settings, band)


def run_box(inst: Inst, settings: SynchronySettings, band: Band) -> xr.Dataset:
    """Average each measure over `band` and the settings' time, without the edges. They are on (channel) or (pair)."""
    if not is_continuous(inst):
        return box_over_trials(map_phases(inst, settings), settings, band)
    low, high = band
    narrowed = settings.changed(fmin=low or settings.fmin, fmax=high or settings.fmax)
    if settings.freqs and low and high:  # A list would stand in place of the band.
        inside = [freq for freq in settings.freqs if low <= freq <= high]
        narrowed = narrowed.changed(freqs=inside if len(inside) > 1 else None)
    return _mean(run_synchrony(inst, narrowed), settings, band)
