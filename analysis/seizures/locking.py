"""Each contact's power, its locking with its strongest partners and what chance gives, by band and window.

A seizure changes the spectrum, and the spectrum sets chance. So, as in `window_chance`, chance is the same measure
with the two contacts of each pair taken from different windows.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.compute.threads import kernel, parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.seizures.bands import Band, bands_within
from synchroscope.analysis.seizures.quiet import loud_from, without
from synchroscope.analysis.seizures.spectra import Spectra, phasors_of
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


def _limits(signal: Continuous, band: Band) -> Array:
    """(2, channel, channel): the least and the most in-phase locking that the reference gives."""
    limits, n_channels = Wiring.of(signal, (band.low, band.high)).limits, len(signal.names)
    return np.zeros((2, n_channels, n_channels), np.float32) if limits is None else limits.astype(np.float32)


@kernel
def _add_squares(products: Array, limits: Array, total: Array) -> None:
    """Add the square of `Wiring.discounted` to `total`, from mean phasors (channel, channel), in one pass."""
    for row in range(len(total)):
        for column in range(len(total)):
            in_phase, lagged = products[row, column].real, products[row, column].imag
            in_phase -= min(max(in_phase, limits[0, row, column]), limits[1, row, column])
            total[row, column] += in_phase * in_phase + lagged * lagged
        total[row, row] = 0


def _strongest(plv2: Array) -> Array:
    """(channel): the mean over each row's strongest partners."""
    count = min(N_PARTNERS, len(plv2) - 1)
    return np.asarray(np.sort(np.ascontiguousarray(plv2))[:, -count:].sum(axis=1) / count)


def _locking(phasors: list[Array], is_usable: Array, lag: int, limits: Array) -> tuple[Array, Array]:
    """PLV² and its chance level, as (window, channel), without the `lag` windows at each end."""
    partners = [part.conj().mT / part.shape[-1] for part in phasors]

    def plv2(window: int, other: int) -> Array:
        """(channel of window, channel of other): PLV² less the reference's part, averaged over the band's parts."""
        total = np.zeros(limits.shape[1:], np.float32)
        for part, partner in zip(phasors, partners, strict=True):
            _add_squares(part[window] @ partner[other], limits, total)
        return total / len(phasors)

    within = np.array([_strongest(plv2(window, window)) for window in range(lag, len(is_usable) - lag)])
    within = np.where(is_usable[lag:-lag], within, np.nan)
    across = (plv2(window, window + lag) for window in range(len(is_usable) - lag))
    between = np.array([_strongest(pairs) + _strongest(pairs.T) for pairs in across]) / 2
    between = np.where(is_usable[:-lag] & is_usable[lag:], between, np.nan)
    # Where the spectrum changes, only the neighbour on the same side of the change gives this window's chance.
    return within, np.fmax(between[:-lag], between[lag:])


def _margin(seconds: int) -> int:
    """The steps from a window to the next that does not overlap it."""
    return seconds * STEPS_PER_SECOND


def _measure(
    signal: Continuous, times: Array, limits: dict[Band, Array], montages: Sequence[Recentring]
) -> tuple[Array, Array, Array]:
    """Power as (band, montage, time, channel); PLV² and chance as (band, time, channel). `times` are the centres."""
    windows = {}
    for seconds in {1, *(band.window for band in limits if band.has_locking)}:
        steps = np.arange(-_margin(seconds), len(times) + _margin(seconds))
        windows[seconds] = Spectra.around(times[0] + steps / STEPS_PER_SECOND, seconds, signal)
    power = np.empty((len(limits), len(montages), *windows[1].is_usable.shape), np.float32)
    plv2, chance = np.full((2, len(limits), len(times), len(signal.names)), np.nan, np.float32)
    for row, band in enumerate(limits):
        in_band = [windows[1].within(band, montage) for montage in montages]
        power[row] = [windows[1].power(values) for values in in_band]
        if band.has_locking:
            own, lag = windows[band.window], _margin(band.window)
            if band.window > 1:
                in_band = [own.within(band, montage) for montage in montages]
            both = np.array([_locking(phasors_of(values), own.is_usable, lag, limits[band]) for values in in_band])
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
    limits = {band: _limits(signal, band) for band in bands}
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
        return _measure(signal, block, limits, quiet)

    measured = parallel_map(measure, blocks, "Following contacts")
    power, plv2, chance = (np.concatenate(parts, axis=-2) for parts in zip(*measured, strict=True))
    dims = ("band", "time", "channel")
    return xr.Dataset(
        {"power": (("band", "montage", "time", "channel"), power), "plv2": (dims, plv2), "chance": (dims, chance)},
        {"band": [band.name for band in bands], "time": times, "channel": signal.names},
        record("locking", settings, bands=bands, onset=onset, span=list(span), **signal.facts()),
    )
