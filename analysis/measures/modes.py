"""Synchrony within each mode of a multivariate empirical mode decomposition (Mutlu & Aviyente 2011, §3.2)."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import parallel_map
from synchroscope.analysis.cost import announce
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.map_settings import SynchronySettings
from synchroscope.analysis.measures.maps import Maps, Values, chance_squares
from synchroscope.analysis.phase.memd import MemdSettings, analytic_modes, choose_mode, sifting_seconds
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.settings import Names, option, require_order
from synchroscope.analysis.stats.surrogates import generator, scrambler

_CHANCE_DRAWS = 8
_NEEDS_MORE = ("psi", "threshold_ratio")


class ModeSettings(MemdSettings):
    measures: Names = option(["hts", "s"], "Measures", "As for the synchrony maps.", form="none", min_length=1)
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    other_group: Names | None = option(
        None, "Second group", "For Rv: the channels compared with the rest.", form="none"
    )
    over: Literal["trials", "time"] | None = option(None, "Average over", "Trials if there are any; else time.")
    tmin: float | None = option(None, "From (s)", "The start of the part that is decomposed.", form="none")
    tmax: float | None = option(None, "To (s)", "Its end.", form="none")
    fmin: float | None = option(None, "Band from (Hz)", "Choose the strongest mode above this.", form="none", gt=0)
    fmax: float | None = option(None, "Band to (Hz)", "Choose the strongest mode below this.", form="none", gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self.tmin, self.tmax, "time span", "s")
        require_order(self.fmin, self.fmax, "band", "Hz")
        if unfit := [name for name in self.measures if name in _NEEDS_MORE]:
            raise InputError(f"The measure {unfit[0]} is not defined for modes. Choose another.")
        return self

    @property
    def for_maps(self) -> SynchronySettings:
        return SynchronySettings.checked(measures=self.measures, picks=self.picks, other_group=self.other_group)


def _segments(inst: Inst, settings: ModeSettings) -> tuple[Continuous | Trials, Array, Array]:
    """The signals, their data as (segment, channel, time), and its times."""
    if not is_continuous(inst):
        trials = Trials.of(inst, settings.for_maps.channels)
        columns = within(trials.times, settings.tmin, settings.tmax)
        return trials, trials.data[..., columns], trials.times[columns]
    signal = Continuous.of(inst, settings.for_maps.channels)
    start = round((settings.tmin or 0) * signal.sfreq)
    stop = signal.n_times if settings.tmax is None else round(settings.tmax * signal.sfreq) + 1
    # No mode may cross a gap, so the longest unbroken part of the span is used.
    start, stop = max(((max(a, start), min(b, stop)) for a, b in signal.spans), key=lambda span: span[1] - span[0])
    if stop <= start:
        raise InputError("The time span holds no good data. Move it.")
    return signal, signal.read(start, stop)[None], np.arange(start, stop) / signal.sfreq


def run_modes(inst: Inst, settings: ModeSettings) -> xr.Dataset:
    signals, data, times = _segments(inst, settings)
    over = settings.over or ("time" if is_continuous(inst) else "trials")
    if over == "trials" and len(data) < 2:
        raise InputError('Synchrony over trials needs two or more trials. Average over time instead (over="time").')
    if len(times) < 16:
        raise InputError(f"The time span holds only {len(times)} samples. Choose a longer one.")
    seconds = len(data) * sifting_seconds(*data.shape[1:])
    announce("Finding these modes", seconds, 200 * data.size, "Choose a shorter span, or fewer channels or trials.")
    if len(data) == 1:
        found = [analytic_modes(data[0], signals.sfreq, settings)]
    else:
        found = parallel_map(lambda trial: analytic_modes(trial, signals.sfreq, settings), data, "Sifting modes")
    n_modes = min(len(modes) for modes, _, _ in found)
    freqs, energy = (np.mean([trial[item][:n_modes] for trial in found], axis=0) for item in (1, 2))
    maps = Maps(settings.for_maps, signals.names, freqs, times if over == "trials" else times[:1])

    def fill(index: int) -> None:
        coefficients = np.array([modes[index] for modes, _, _ in found]).T
        scramblers = [
            scrambler(
                "shuffle" if over == "trials" else "phase",
                generator(settings.seed, 5, draw),
                signals.name_ranks,
                len(times),
                len(data),
            )
            for draw in range(_CHANCE_DRAWS)
        ]
        unrelated = [scramble(coefficients) for scramble in scramblers]
        if over == "trials":
            maps.store(index, np.arange(len(times)), maps.measure(lambda _: coefficients, index), [])
            maps.set_chance(
                index, maps.measure(lambda _: np.concatenate([u[:: len(times) // 8] for u in unrelated]), index)
            )
            return
        surrogates = np.concatenate([u.T for u in unrelated])
        squares = chance_squares(surrogates)
        values: Values = maps.measure(lambda _: coefficients.T, index, chance_squares=squares)
        maps.store(index, np.arange(1), {name: v.mean(axis=0, keepdims=True) for name, v in values.items()}, [])
        maps.set_chance(index, maps.measure(lambda _: surrogates, index, chance_squares=squares))

    parallel_map(fill, range(n_modes), "Measuring synchrony")
    chosen = choose_mode(freqs, energy, settings.fmin, settings.fmax) + 1
    result = maps.dataset(record("modes", settings, over=over, chosen_mode=chosen, **signals.facts()))
    result = result.drop_vars(["valid", "freq"]).rename_dims(freq="mode")
    result = result if over == "trials" else result.isel(time=0, drop=True)
    spread = data[0].std(axis=1, keepdims=True)
    extra: dict[str, Any] = {
        "frequency": ("mode", freqs, {"units": "Hz"}),
        "energy": ("mode", energy),
        "signal": (("mode", "channel", "time"), (found[0][0][:n_modes].real * spread).astype(np.float32)),
    }
    return result.assign_coords(mode=np.arange(1, n_modes + 1), time=("time", times, {"units": "s"})).assign(extra)


def modes(
    inst: Inst,
    *,
    measures: str | Sequence[str] = ("hts", "s"),
    picks: Sequence[str] | None = None,
    other_group: Sequence[str] | None = None,
    over: str | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    n_directions: int | None = None,
    noise_channels: int = 0,
    seed: int = 0,
) -> xr.Dataset:
    """Split a recording, or each of its trials, into MEMD modes, and measure synchrony in each mode.

    `tmin` and `tmax` (s) give the part to decompose. The other arguments are those of `synchrony` and `memd`.

    Returns
    -------
    xarray.Dataset
        ``frequency`` (Hz), ``energy`` (a share) and ``<measure>_chance`` on (mode); each measure on (mode)
        over time, or on (mode, time) over trials; and ``signal`` (mode, channel, time), of the first trial.
        The attribute ``chosen_mode`` is the mode with most energy between `fmin` and `fmax`, or the nearest.
    """
    return run_modes(inst, ModeSettings.from_call(locals()))
