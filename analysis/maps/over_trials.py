"""Synchrony at each moment of a trial, across the trials."""

import math
from functools import partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.simd import all_pairs
from synchroscope.analysis.compute.threads import n_cores, parallel_map
from synchroscope.analysis.maps.assembling import EVERY_COLUMN, Maps
from synchroscope.analysis.maps.costs import announce_fused, announce_maps, load_of_trials
from synchroscope.analysis.maps.measuring import STAGE, Band, Chance, Values, chance_over_trials, measure
from synchroscope.analysis.maps.planning import TrialPlan, plan_moments
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.preparation.ties import Ties
from synchroscope.analysis.recording.preparation.weights import reference_weights
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.surrogates import NULL_HYPOTHESES, generator, scrambler, trial_orders

_CHANCE_DRAWS = 2048  # shared among the channels: a large group varies little from draw to draw
_FEWEST_FOR_ALL_PAIRS = 2**20  # pairs × trials × moments; fewer take a millisecond either way


def maps_over_trials(phases: TrialPhases, settings: SynchronySettings) -> xr.Dataset:
    """Measure and test each frequency and moment across the trials."""
    trials = phases.trials
    trials.require(2, "Synchrony over trials", 'One trial always gives 1. Average over time instead (over="time").')
    plan = plan_moments(phases, settings)
    shuffles, rows = _shuffles(phases, settings.seed), range(len(plan.freqs))
    # RID-Rihaczek's distribution is no linear function of the signal, so it cannot be mixed.
    weights = None if settings.phase == "rid-rihaczek" else reference_weights(trials, trials.data[:8])
    ties = Ties(weights, trials.data, trials.sfreq)
    if _is_all_pairs(phases, settings):
        maps, chance = _all_pairs(plan, phases, shuffles, None if weights is None else ties)
    else:
        announce_maps(plan, load_of_trials(phases, len(shuffles)))
        maps = Maps(plan)
        maps.valid[:] = phases.valid[:, plan.moments]
        stage = "Testing against surrogates" if settings.n_surrogates else STAGE
        chance = parallel_map(partial(_fill_row, maps, plan, phases, shuffles, ties), rows, stage)

    test = {"null_hypothesis": NULL_HYPOTHESES[settings.surrogate or "shuffle"]} if settings.n_surrogates else {}
    return maps.dataset(record("synchrony", settings, over="trials", **test, **phases.facts()), chance)


def _fill_row(maps: Maps, plan: TrialPlan, phases: TrialPhases, shuffles: Array, ties: Ties, index: int) -> Chance:
    """Filter, measure and test one frequency, and return its chance level."""
    settings, ranks = plan.settings, phases.trials.name_ranks
    band = {row: phases.at(row) for row in plan.band(index)}  # (time, channel, trial)
    (n_times, _, n_trials), kind = band[index].shape, settings.surrogate or "shuffle"

    maps.store(index, EVERY_COLUMN, _measure_moments(plan, index, band))
    nulls = []
    tie = {row: ties.at(plan.freqs[row], band[row], kind == "shuffle") for row in band if settings.n_surrogates}
    for surrogate in range(settings.n_surrogates):
        checkpoint()
        rng = generator(settings.seed, 1, surrogate)
        scramble = scrambler(kind, rng, ranks, n_times, n_trials)
        nulls.append(_measure_moments(plan, index, {row: tie[row](scramble(band[row])) for row in band}))
    maps.test(index, EVERY_COLUMN, nulls)
    return _chance(plan, phases, shuffles, ties, index, band)


def _chance(plan: TrialPlan, phases: TrialPhases, shuffles: Array, ties: Ties, index: int, band: Band) -> Chance:
    _, n_channels, n_trials = band[index].shape
    moments = _moments_for_chance(phases.valid[index], len(shuffles))
    drawn = shuffles + moments[:, None, None] * n_channels * n_trials  # indices into the flat coefficients
    unrelated = {row: band[row].take(drawn) for row in band}  # (draw, channel, trial)
    unrelated = {row: ties.at(plan.freqs[row], draws, keep_evoked=True)(draws) for row, draws in unrelated.items()}
    return chance_over_trials(plan, index, unrelated, baseline=band[index][plan.baseline].take(shuffles[:1]))


def _is_all_pairs(phases: TrialPhases, settings: SynchronySettings) -> bool:
    is_plain_plv = settings.measures == ["plv"] and not (settings.n_surrogates or settings.average_pairs)
    n_products = math.comb(len(phases.trials.names), 2) * len(phases.trials) * len(phases.times)
    return is_plain_plv and phases.can_refilter and n_products >= _FEWEST_FOR_ALL_PAIRS


def _all_pairs(plan: TrialPlan, phases: TrialPhases, shuffles: Array, ties: Ties | None) -> tuple[Maps, list[Chance]]:
    """Do what `_fill_row` does for every row, but faster. `ties` are those of a shared reference."""
    data = phases.trials.data
    seconds, memory = phases.bank.cost(data.shape, phases.decim)
    n_values = len(plan.freqs) * phases.row_bytes / 8
    seconds += n_values * (8e-10 + len(plan.names) * (1.5e-11 + 5e-10 / len(data)))
    announce_fused(plan, seconds, memory + n_cores() * 2500 * len(data) * len(plan.names))
    convolution = phases.bank.convolve_trials(data, phases.decim, by_time=True, multiple=all_pairs.LENGTH_MULTIPLE)
    plv = all_pairs.blank_maps(len(plan.freqs), convolution)  # (freq, pair, time)

    def fill_row(index: int) -> Chance:
        if ties:  # The shuffled trials must pass through the reference, which the single pass cannot do.
            all_pairs.fill_row(convolution, index, shuffles[:0], np.zeros(0, int), plv[index])
            return _chance(plan, phases, shuffles, ties, index, {index: np.ascontiguousarray(convolution(index).T)})
        moments = _moments_for_chance(phases.valid[index], len(shuffles))
        return Chance({"plv": all_pairs.fill_row(convolution, index, shuffles, moments, plv[index])}, None)

    chance = parallel_map(fill_row, range(len(plan.freqs)), STAGE)
    maps = Maps(plan, values={"plv": plv[:, :, _reported(plan)].swapaxes(1, 2)})
    maps.valid[:] = phases.valid[:, plan.moments]
    return maps, chance


def _reported(plan: TrialPlan) -> slice:
    """The moments as a slice, which copies nothing."""
    return slice(plan.moments[0], plan.moments[-1] + 1)


def _measure_moments(plan: TrialPlan, index: int, band: Band) -> Values:
    reported = {row: band[row][_reported(plan)] for row in band}
    return measure(plan, index, reported, baseline=band[index][[plan.baseline]])


def _shuffles(phases: TrialPhases, seed: int) -> Array:
    """(draw, channel, trial): indices into one moment's flat (channel, trial), with each channel's trials shuffled."""
    n_channels, n_trials = len(phases.trials.names), len(phases.trials)
    n_draws = int(np.clip(_CHANCE_DRAWS // n_channels, 16, 512))
    orders = trial_orders(generator(seed, 0), n_draws, phases.trials.name_ranks, n_trials)
    return orders + n_trials * np.arange(n_channels)[:, None]


def _moments_for_chance(valid: Array, n_draws: int) -> Array:
    """(draw): spread evenly over the valid moments, or over all if none is valid."""
    usable = np.flatnonzero(valid | ~valid.any())
    return np.asarray(usable[np.linspace(0, len(usable) - 1, n_draws).astype(int)])
