"""Each contact's power, its locking with its strongest partners and what chance gives, by band and window.

A seizure changes the spectrum, and the spectrum sets chance. So, as in `window_chance`, chance is the same measure
with the two contacts of each pair taken from different windows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.seizures.bands import Band, bands_within
from synchroscope.analysis.seizures.quiet import loud_from, without
from synchroscope.analysis.seizures.spectra import Spectra
from synchroscope.analysis.settings import Names, Settings, option, require_order

N_PARTNERS = 4  # A mean over all contacts would dilute a small group.
STEPS_PER_SECOND = 4
_STEPS_PER_BLOCK = 64


class LockingSettings(Settings):
    fmin: float | None = option(None, "Band from (Hz)", "Empty: from delta, at 1 Hz.", gt=0)
    fmax: float | None = option(None, "Band to (Hz)", "Empty: up to fast activity, at 150 Hz.", gt=0)
    picks: Names | None = option(None, "Channels", "Empty: all good brain channels.", form="none")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self.fmin, self.fmax, "band", "Hz")
        return self


def _wiring(signal: Continuous, band: Band) -> Wiring:
    """In single precision, like the pairs that it is applied to."""
    wiring = Wiring.of(signal, (band.low, band.high))
    return wiring if wiring.limits is None else replace(wiring, limits=wiring.limits.astype(np.float32))


def _plv2(first: list[Array], second: list[Array], wiring: Wiring) -> Array:
    """(window, channel of first, channel of second): PLV² less the reference's part, averaged over the band's parts."""
    n_windows, n_channels = first[0].shape[:2]
    total = np.zeros((n_windows, n_channels, n_channels), np.float32)
    for one, other in zip(first, second, strict=True):
        products = one @ other.conj().swapaxes(1, 2) / one.shape[-1]
        total += wiring.discounted(np.abs(products), products.real) ** 2
    total[:, np.arange(n_channels), np.arange(n_channels)] = 0
    return total / len(first)


def _strongest(plv2: Array) -> Array:
    """(window, channel): the mean over each row's strongest partners."""
    count = min(N_PARTNERS, plv2.shape[-1] - 1)
    return np.asarray(np.sort(plv2)[..., -count:].mean(axis=-1))


def _locking(windows: Spectra, band: Band, recentring: Recentring, wiring: Wiring) -> tuple[Array, Array]:
    """PLV² and its chance level, as (window, channel), without the windows that are only neighbours."""
    phasors, lag, is_usable = windows.phasors(band, recentring), _margin(band.window), windows.is_usable
    inner, earlier, later = ([part[rows] for part in phasors] for rows in (np.s_[lag:-lag], np.s_[:-lag], np.s_[lag:]))
    within = np.where(is_usable[lag:-lag], _strongest(_plv2(inner, inner, wiring)), np.nan)
    across = _plv2(earlier, later, wiring)
    between = (_strongest(across) + _strongest(across.swapaxes(1, 2))) / 2
    between = np.where(is_usable[:-lag] & is_usable[lag:], between, np.nan)
    # Where the spectrum changes, only the neighbour on the same side of the change gives this window's chance.
    return within, np.fmax(between[:-lag], between[lag:])


def _margin(seconds: int) -> int:
    """The steps from a window to the next that does not overlap it."""
    return seconds * STEPS_PER_SECOND


def _measure(
    signal: Continuous, times: Array, wirings: dict[Band, Wiring], montages: Sequence[Recentring]
) -> tuple[Array, Array, Array]:
    """Power as (band, montage, time, channel); PLV² and chance as (band, time, channel). `times` are the centres."""
    windows = {}
    for seconds in {1, *(band.window for band in wirings if band.has_locking)}:
        steps = np.arange(-_margin(seconds), len(times) + _margin(seconds))
        windows[seconds] = Spectra.around(times[0] + steps / STEPS_PER_SECOND, seconds, signal)
    power = np.array([[windows[1].power(band, montage) for montage in montages] for band in wirings], np.float32)
    plv2, chance = np.full((2, len(wirings), len(times), len(signal.names)), np.nan, np.float32)
    for row, (band, wiring) in enumerate(wirings.items()):
        if band.has_locking:
            both = np.array([_locking(windows[band.window], band, montage, wiring) for montage in montages])
            lesser = both[:, :1].argmin(axis=0, keepdims=True)
            plv2[row], chance[row] = np.take_along_axis(both, lesser, axis=0)[0]
    return power[:, :, _margin(1) : -_margin(1)], plv2, chance


def require_continuous(raw: Inst) -> None:
    if not is_continuous(raw):
        raise InputError("A seizure is followed in a continuous recording, but this one is already cut into trials.")


def contact_locking(raw: Inst, settings: LockingSettings, span: tuple[float, float], onset: float) -> xr.Dataset:
    """Measure each contact in the windows whose centres lie within `span`.

    ``power`` (band, montage, time, channel) is in dB; ``plv2`` and ``chance`` are on (band, time, channel). All are NaN
    in a bad span, and ``time`` counts from `onset`. The recorded reference can itself become active, and a mean of few
    contacts can hold the seizure. So with that reference, a second montage is against the contacts' mean, and the
    lesser locking of the two counts.
    """
    require_continuous(raw)
    signal = Continuous.of(raw, settings.picks)
    check_band(settings.fmin, settings.fmax, signal.sfreq)
    bands = bands_within(settings.fmin, settings.fmax, signal.sfreq)
    wirings = {band: _wiring(signal, band) for band in bands}
    montages = [Recentring.of(signal, signal.sample())]
    if signal.origin["reference"] == "recorded":
        montages.append(Recentring.of_all(len(signal.names)))
    first, last = (math.ceil((edge - onset) * STEPS_PER_SECOND - 1e-6) for edge in span)
    times = np.arange(first, max(last, first + 1)) / STEPS_PER_SECOND
    left_out = np.array([loud_from(montage, signal, span, bands) for montage in montages])
    # Within a block, the same contacts are left out of the mean.
    runs = np.split(onset + times, np.searchsorted(onset + times, np.unique(left_out)))
    blocks = [block for run in runs if len(run) for block in np.array_split(run, -(-len(run) // _STEPS_PER_BLOCK))]

    def measure(block: Array) -> tuple[Array, Array, Array]:
        quiet = [without(montage, since <= block[0]) for montage, since in zip(montages, left_out, strict=True)]
        return _measure(signal, block, wirings, quiet)

    measured = parallel_map(measure, blocks, "Following contacts")
    power, plv2, chance = (np.concatenate(parts, axis=-2) for parts in zip(*measured, strict=True))
    dims = ("band", "time", "channel")
    return xr.Dataset(
        {"power": (("band", "montage", "time", "channel"), power), "plv2": (dims, plv2), "chance": (dims, chance)},
        {"band": [band.name for band in bands], "time": times, "channel": signal.names},
        record("locking", settings, bands=bands, onset=onset, span=list(span), **signal.facts()),
    )
