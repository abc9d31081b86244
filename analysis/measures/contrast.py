"""Differences between two conditions, or from a baseline, on the whole time-frequency map."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.conditions import balanced, pooled
from synchroscope.analysis.measures.map_settings import SynchronySettings
from synchroscope.analysis.measures.maps import Values
from synchroscope.analysis.measures.over_trials import baseline_column, empty_maps
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.progress import checkpoint
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record
from synchroscope.analysis.settings import Names, option
from synchroscope.analysis.stats.surrogates import generator

_STAGE = "Testing the difference"
_CONDITIONS_NULL = "It makes no difference which condition a trial belongs to."
_BASELINE_NULL = "The phases at each moment behave as they do at the baseline."


class ContrastSettings(SynchronySettings):
    measures: Names = option(["hts"], "Measures", "As for the synchrony maps.", form="none", min_length=1)
    n_surrogates: int = option(199, "Permutations", "199 or more is usual.", form="none", ge=0, le=100_000)


def contrast_maps(phases: TrialPhases, settings: SynchronySettings, split: tuple[Array, Array] | None) -> xr.Dataset:
    """With `split`, the first trials less the second; without, each moment less the baseline."""
    if "threshold_ratio" in settings.measures:
        raise InputError("The threshold ratio is already a comparison with the baseline. Choose another measure.")
    if split is None and settings.baseline is None:
        raise InputError("A contrast needs a second condition or a baseline time. Give one of them.")
    facts = phases.trials.facts(split or (None,))
    if split:
        phases = phases.subset(np.concatenate(balanced(*split, settings.seed)))
    phases.trials.require(4, "A contrast", "Cut more trials.")
    maps, columns = empty_maps(phases, settings)
    n, rng = len(phases.trials), generator(settings.seed, 2)
    baseline = baseline_column(phases, settings.baseline)
    if split:
        draws = [np.arange(n), *(rng.permutation(n) for _ in range(settings.n_surrogates))]
    else:
        draws = [np.zeros(n, bool), *(rng.random(n) < 0.5 for _ in range(settings.n_surrogates))]
        maps.valid &= phases.valid[:, [baseline]]
        if not maps.valid.any():
            raise InputError(
                f"The baseline at {settings.baseline:g} s lies in the edge of the trials. Move it inwards."
            )

    def side(values: Array, draw: Array, first: bool) -> Array:
        if split:
            return values[columns].take(draw[: n // 2] if first else draw[n // 2 :], axis=2)
        return np.where(draw == first, values[baseline], values[columns])  # Swapped within each drawn trial.

    sides = [{name: values.copy() for name, values in maps.values.items()} for _ in range(2)]

    def fill(index: int) -> None:
        at: Callable[[int], Array] = cache(phases.at)

        def both(draw: Array) -> list[Values]:
            checkpoint()
            return [maps.measure(lambda row, first=first: side(at(row), draw, first), index) for first in (True, False)]  # type: ignore[misc]

        def difference(a: Values, b: Values) -> Values:
            return {name: a[name] - b[name] for name in a}

        observed = both(draws[0])
        for kept, values in zip(sides, observed, strict=True):
            for name in kept:
                kept[name][index] = values[name]
        nulls = (difference(*both(draw)) for draw in draws[1:])
        maps.store(index, np.arange(len(columns)), difference(*observed), nulls, two_sided=True)

    parallel_map(fill, range(len(maps.freqs)), _STAGE)
    facts["n_trials"] = n // 2 if split else n
    null = _CONDITIONS_NULL if split else _BASELINE_NULL
    result = maps.dataset(record("contrast", settings, over="trials", null_hypothesis=null, **facts), with_chance=False)
    for measure in settings.chosen:
        for suffix, kept in zip("ab", sides, strict=True):
            result[f"{measure.name}_{suffix}"] = maps.labelled(measure, kept[measure.name])
    return result


def run_contrast(a: Inst, b: Inst | None, settings: SynchronySettings) -> xr.Dataset:
    trials, split = (Trials.of(a, settings.channels), None) if b is None else pooled(a, b, settings.channels)
    return contrast_maps(TrialPhases.of(trials, settings, settings.decim), settings, split)


def contrast(
    a: Inst,
    b: Inst | None = None,
    *,
    baseline: float | None = None,
    freqs: ArrayLike | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    fstep: float | None = None,
    n_cycles: ArrayLike | None = None,
    phase: str = "morlet",
    bandwidth: float | None = None,
    rid_sigma: float = 0.01,
    measures: str | Sequence[str] = ("hts",),
    picks: Sequence[str] | None = None,
    other_group: Sequence[str] | None = None,
    average_pairs: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    psi_width: float = 2.0,
    decim: int = 1,
    n_surrogates: int = 199,
    correction: str = "family-wise",
    seed: int = 0,
) -> xr.Dataset:
    """The map of `a` less that of `b`, or less its own value at `baseline` s, with a permutation test.

    `a` and `b` are ``Epochs``; the larger is cut down at random to the size of the smaller.
    `n_surrogates` counts the permutations. The other arguments are those of `synchrony`.

    Returns
    -------
    xarray.Dataset
        For each measure, the difference under its own name, the two sides ``<measure>_a`` and
        ``<measure>_b``, and the two-sided ``<measure>_p`` and ``<measure>_p_corrected``.
    """
    return run_contrast(a, b, ContrastSettings.from_call(locals()))
