"""Synchrony at each moment of a trial, across the trials."""

from collections.abc import Callable
from functools import cache

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.measuring import Load, Maps, Values
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.measures import all_pairs
from synchroscope.analysis.phase.trial_phases import TrialPhases, within
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.surrogates import NULL_HYPOTHESES, generator, scrambler, trial_orders

_CHANCE_DRAWS = 2048  # shared among the channels: a large group varies little from draw to draw


def baseline_column(phases: TrialPhases, baseline: float | None) -> int:
    if baseline is None:
        return 0
    if not phases.times[0] <= baseline <= phases.times[-1]:
        raise InputError(
            f"The baseline at {baseline:g} s lies outside the trials, which run from {phases.times[0]:.3g} to "
            f"{phases.times[-1]:.3g} s. Move it inside."
        )
    return int(np.abs(phases.times - baseline).argmin())


def empty_maps(phases: TrialPhases, settings: SynchronySettings) -> tuple[Maps, Array]:
    """Maps for these trials, and the columns of the phases that they report."""
    columns = np.flatnonzero(within(phases.times, settings.tmin, settings.tmax))
    load = Load(len(phases.trials), phases.trials.data.size / phases.decim)
    maps = Maps(settings, phases.trials.names, phases.bank.freqs, phases.times[columns], load)
    maps.valid[:] = phases.valid[:, columns]
    return maps, columns


def maps_over_trials(phases: TrialPhases, settings: SynchronySettings) -> xr.Dataset:
    trials = phases.trials
    trials.require(2, "Synchrony over trials", 'One trial always gives 1. Average over time instead (over="time").')
    maps, columns = empty_maps(phases, settings)
    baseline, valid = baseline_column(phases, settings.baseline), phases.valid
    reported = slice(columns[0], columns[-1] + 1)
    kind, ranks, channels = settings.surrogate or "shuffle", trials.name_ranks, np.arange(len(trials.names))[:, None]
    n_draws = int(np.clip(_CHANCE_DRAWS // len(trials.names), 16, 512))
    shuffled = trial_orders(generator(settings.seed, 0), n_draws, ranks, len(trials)) + len(trials) * channels

    def moments_for_chance(index: int) -> Array:
        """Each gets a fresh shuffle."""
        usable = np.flatnonzero(valid[index] | ~valid[index].any())
        return np.asarray(usable[np.linspace(0, len(usable) - 1, n_draws).astype(int)])

    def fill_pairs(index: int) -> None:
        assert phases.in_lanes
        phasors = phases.in_lanes(index)
        maps.store(index, slice(None), {"plv": all_pairs.locking(phasors, len(channels), len(trials))[reported]}, [])
        unrelated = all_pairs.gathered(phasors, moments_for_chance(index), shuffled)
        maps.set_chance(index, maps.measure(lambda _: unrelated, index))

    def fill(index: int) -> None:
        at = cache(phases.at)

        def measured(scramble: Callable[[Array], Array]) -> Values:
            scrambled = cache(lambda row: scramble(at(row)))
            return maps.measure(lambda row: scrambled(row)[reported], index, lambda: scrambled(index)[[baseline]])

        def surrogate(number: int) -> Values:
            checkpoint()
            return measured(scrambler(kind, generator(settings.seed, 1, number), ranks, len(phases.times), len(trials)))

        maps.store(
            index,
            slice(None),
            measured(lambda values: values),
            map(surrogate, range(settings.n_surrogates)),
        )
        drawn = shuffled + moments_for_chance(index)[:, None, None] * shuffled[0].size
        unrelated = maps.measure(lambda row: at(row).take(drawn), index, lambda: at(index)[baseline].take(shuffled[:1]))
        maps.set_chance(index, unrelated)

    only_pairs = settings.measures == ["plv"] and not (settings.n_surrogates or settings.average_pairs)
    stage = "Testing against surrogates" if settings.n_surrogates else "Measuring synchrony"
    parallel_map(fill_pairs if only_pairs and phases.in_lanes else fill, range(len(maps.freqs)), stage)
    facts = {"null_hypothesis": NULL_HYPOTHESES[kind]} if settings.n_surrogates else {}
    return maps.dataset(record("synchrony", settings, over="trials", **facts, **trials.facts()))
