"""Synchrony within each mode of a multivariate empirical mode decomposition (Mutlu & Aviyente 2011, §3.2)."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.compute.threads import n_cores, parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.assembling import EVERY_COLUMN, Maps
from synchroscope.analysis.maps.measuring import (
    CHANCE_STAGE,
    STAGE,
    Chance,
    Values,
    chance_over_time,
    chance_over_trials,
    measure,
)
from synchroscope.analysis.maps.planning import MapPlan
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.memd import MemdSettings, analytic_modes, choose_mode, require_size, sifting_seconds
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.recording.preparation.ties import Ties
from synchroscope.analysis.recording.preparation.weights import reference_weights
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import Variables, record
from synchroscope.analysis.settings import Names, option, require_order
from synchroscope.analysis.stats.significance import Correction
from synchroscope.analysis.stats.surrogates import (
    NULL_HYPOTHESES,
    Surrogate,
    generator,
    phase_randomised,
    scrambler,
    trial_orders,
)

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
    n_surrogates: int = option(
        0, "Surrogates", "For p-values. Each is decomposed too, so 19 take 20 times as long.", ge=0, le=100_000
    )
    correction: Correction = option("family-wise", "Correction", "For testing every mode.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self.tmin, self.tmax, "time span", "s")
        require_order(self.fmin, self.fmax, "band", "Hz")
        if unfit := [name for name in self.measures if name in _NEEDS_MORE]:
            raise InputError(f"The measure {unfit[0]} is not defined for modes. Choose another.")
        return self

    @property
    def for_maps(self) -> SynchronySettings:
        shared = {"measures", "picks", "other_group", "n_surrogates", "correction"}
        return SynchronySettings.checked(**self.model_dump(include=shared))


def _announce(n_segments: int, n_channels: int, n_times: int, settings: ModeSettings, reading: float = 0) -> None:
    if n_times < 16:
        raise InputError(f"The time span holds only {n_times} samples. Choose a longer one.")
    require_size(n_channels, n_times)
    rounds, n_modes, values = 1 + settings.n_surrogates, math.log2(n_times), n_channels * n_times
    scrambling = 1e-7 if n_segments == 1 or settings.over == "time" else 1.5e-8  # Shuffling trials needs no transform.
    measuring = n_modes * n_segments * values * (4e-8 * rounds + scrambling * _CHANCE_DRAWS)
    seconds = reading + rounds * n_segments * sifting_seconds(n_channels, n_times, settings) + measuring
    # The modes are held twice while they are stacked; each segment that is being sifted takes several times its own.
    at_once = min(rounds * n_segments, n_cores())
    memory = n_modes * values * (18 * n_segments * min(rounds, 1 + n_cores()) + 30 * at_once)
    announce("Finding these modes", seconds, memory, "Choose a shorter span, or fewer channels, trials or surrogates.")


def _segments(inst: Inst, settings: ModeSettings) -> tuple[Continuous | Trials, Array, Array]:
    """The signals, their data as (segment, channel, time), and its times. The cost is told before any are read."""
    if not is_continuous(inst):
        trials = Trials.of(inst, settings.for_maps.channels)
        columns = within(trials.times, settings.tmin, settings.tmax)
        _announce(len(trials), len(trials.names), int(columns.sum()), settings)
        return trials, trials.data[..., columns], trials.times[columns]
    signal = Continuous.of(inst, settings.for_maps.channels)
    start = round((settings.tmin or 0) * signal.sfreq)
    stop = signal.n_times if settings.tmax is None else round(settings.tmax * signal.sfreq) + 1
    # No mode may cross a gap, so the longest unbroken part of the span is used.
    start, stop = max(((max(a, start), min(b, stop)) for a, b in signal.spans), key=lambda span: span[1] - span[0])
    if stop <= start:
        raise InputError("The time span holds no good data. Move it.")
    _announce(1, len(signal.names), stop - start, settings, signal.reading_seconds(stop - start))
    return signal, signal.read(start, stop)[None], np.arange(start, stop) / signal.sfreq


class _Modes(NamedTuple):
    """The modes that all segments have."""

    coefficients: Array  # complex (mode, segment, channel, time)
    freqs: Array
    energy: Array


def _sifted(data: Array, sfreq: float, settings: ModeSettings, in_parallel: bool) -> _Modes:
    def sift(segment: Array) -> tuple[Array, Array, Array]:
        checkpoint()
        return analytic_modes(segment, sfreq, settings)

    segments = parallel_map(sift, data, "Sifting modes") if in_parallel and len(data) > 1 else list(map(sift, data))
    n_modes = min(len(freqs) for _, freqs, _ in segments)
    signals, freqs, energy = ([values[:n_modes] for values in item] for item in zip(*segments, strict=True))
    return _Modes(np.stack(signals, axis=1), np.mean(freqs, axis=0), np.mean(energy, axis=0))


def _unrelated(data: Array, kind: Surrogate, rng: np.random.Generator, ranks: Array, ties: Ties) -> Array:
    """(segment, channel, time): one surrogate of the signals themselves."""
    if kind == "shuffle":
        unrelated = data[trial_orders(rng, 1, ranks, len(data))[0].T, np.arange(len(ranks))]
    else:
        unrelated = np.concatenate([phase_randomised(segment, rng, ranks, 1) for segment in data])
    return ties.at(None, unrelated.T, kind == "shuffle")(unrelated.T).T.copy()


def _surrogate_values(
    data: Array,
    signals: Continuous | Trials,
    freqs: Array,
    kind: Surrogate,
    ties: Ties,
    measure_mode: Callable[[Array, int], Values],
    settings: ModeSettings,
) -> list[list[Values]]:
    """Measure each surrogate's modes (§4.5). Each is sifted anew, since sifting makes channels a little alike."""

    def of_surrogate(number: int) -> list[Values]:
        unrelated = _unrelated(data, kind, generator(settings.seed, 14, number), signals.name_ranks, ties)
        modes = _sifted(unrelated, signals.sfreq, settings, in_parallel=False)
        nearest = (choose_mode(modes.freqs, modes.energy, freq, freq) for freq in freqs)
        return [measure_mode(modes.coefficients[match], index) for index, match in enumerate(nearest)]

    return parallel_map(of_surrogate, range(settings.n_surrogates), "Testing against surrogates")


def run_modes(inst: Inst, settings: ModeSettings) -> xr.Dataset:
    """Sift the signals, and measure and test the synchrony within each mode."""
    signals, data, times = _segments(inst, settings)
    over = settings.over or ("time" if is_continuous(inst) else "trials")
    if over == "trials" and len(data) < 2:
        raise InputError('Synchrony over trials needs two or more trials. Average over time instead (over="time").')
    rounds = 1 + settings.n_surrogates
    with part(0, 0.9 / rounds):
        coefficients, freqs, energy = _sifted(data, signals.sfreq, settings, in_parallel=True)
    plan = MapPlan(settings.for_maps, signals.names, freqs, times if over == "trials" else times[:1])
    maps = Maps(plan)  # Each row is a mode.
    maps.valid[:] = True
    kind: Surrogate = "shuffle" if over == "trials" else "phase"
    ties = Ties(reference_weights(signals, data[:8]), data, signals.sfreq)

    def find_chance(index: int) -> Chance:
        draws = []  # (time, channel, segment) each
        tie = ties.at(max(freqs[index], 1e-3), coefficients[index].T, kind == "shuffle")
        for draw in range(_CHANCE_DRAWS):
            scramble = scrambler(kind, generator(settings.seed, 5, draw), signals.name_ranks, len(times), len(data))
            draws.append(tie(scramble(coefficients[index].T)))
        if over == "trials":
            some_moments = np.concatenate([unrelated[:: len(times) // 8] for unrelated in draws])
            return chance_over_trials(plan, index, {index: some_moments})
        return chance_over_time(plan, index, {index: np.concatenate([unrelated.T for unrelated in draws])})

    with part(0.9 / rounds, 1 / rounds):
        chance = parallel_map(find_chance, range(len(freqs)), CHANCE_STAGE)

    def measure_mode(mode: Array, index: int) -> Values:
        """Measure one mode, (segment, channel, time)."""
        if over == "trials":
            return measure(plan, index, {index: mode.T})
        values = measure(plan, index, {index: mode}, squares=chance[index].squares)
        return {name: by_segment.mean(axis=0, keepdims=True) for name, by_segment in values.items()}

    observed = parallel_map(lambda index: measure_mode(coefficients[index], index), range(len(freqs)), STAGE)
    with part(1 / rounds, 1):
        nulls = (
            _surrogate_values(data, signals, freqs, kind, ties, measure_mode, settings) if settings.n_surrogates else []
        )
    for index, values in enumerate(observed):
        maps.store(index, EVERY_COLUMN, values)
        maps.test(index, EVERY_COLUMN, [by_mode[index] for by_mode in nulls])

    facts = {**signals.facts(), "chosen_mode": choose_mode(freqs, energy, settings.fmin, settings.fmax) + 1}
    facts |= {"null_hypothesis": NULL_HYPOTHESES[kind]} if nulls else {}
    result = maps.dataset(record("modes", settings, over=over, **facts), chance)
    result = result.drop_vars(["valid", "freq"]).rename_dims(freq="mode")
    result = result if over == "trials" else result.isel(time=0, drop=True)
    spread = data[0].std(axis=1, keepdims=True)
    extra: Variables = {
        "frequency": ("mode", freqs, {"units": "Hz"}),
        "energy": ("mode", energy),
        "signal": (("mode", "channel", "time"), (coefficients[:, 0].real * spread).astype(np.float32)),
    }
    return result.assign_coords(mode=np.arange(1, len(freqs) + 1), time=("time", times, {"units": "s"})).assign(extra)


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
    n_surrogates: int = 0,
    correction: str = "family-wise",
    seed: int = 0,
) -> xr.Dataset:
    """Split a recording, or each of its trials, into MEMD modes, and measure synchrony in each mode.

    `tmin` and `tmax` (s) give the part to decompose. Each of `n_surrogates` is decomposed too; it has random Fourier
    phases, or over trials shuffled trials. The other arguments are those of `synchrony` and `memd`.

    Returns
    -------
    xarray.Dataset
        ``frequency`` (Hz), ``energy`` (a share) and ``<measure>_chance`` on (mode); each measure on (mode)
        over time, or on (mode, time) over trials; and ``signal`` (mode, channel, time), of the first trial.
        The attribute ``chosen_mode`` is the mode with most energy between `fmin` and `fmax`, or the nearest.
        With surrogates, also ``<measure>_p``, ``<measure>_p_corrected`` and their mean ``<measure>_null``.
    """
    return run_modes(inst, ModeSettings.from_call(locals()))
