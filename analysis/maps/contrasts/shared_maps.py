"""A contrast's control for sensor noise: whether the cross-spectra behind each measure change too."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.maps.contrasts.cross_spectra import (
    CrossSpectra,
    agreement_terms,
    allowing_for_noise,
    unit_power,
)
from synchroscope.analysis.maps.planning import TrialPlan
from synchroscope.analysis.measures.table import Measure
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.stats import significance
from synchroscope.analysis.stats.permutations import half_splits, sign_flips, standardised
from synchroscope.analysis.stats.significance import SignedP
from synchroscope.analysis.stats.surrogates import generator

_OF_LAG_ALONE = {"pli", "wpli", "ciplv"}
# These need not rise with the cross-spectra, so a change either way counts.
_EITHER_WAY = {"psi", "rv", "mean_field_misfit", "mean_field_residual", "threshold_ratio"}


def _parts(measure: Measure, products: Array, combining: Array | None) -> Array:
    """(trial, point × map): each trial's part in what the measure takes from the products (point, pair, trial)."""

    def by_map(values: Array) -> Array:
        return np.asarray(values if combining is None else combining @ values).reshape(-1, values.shape[2]).T

    if measure.directed or measure.name == "mpd":
        return by_map(products.imag if measure.directed else products.real)
    terms = agreement_terms(products.imag if measure.name in _OF_LAG_ALONE else products)
    return allowing_for_noise(*map(by_map, terms))


def _combining(plan: TrialPlan, measure: Measure, pairs: Array) -> Array | None:
    """(map, pair): the pairs that each of the measure's maps rests on. None if each pair has its own."""
    if plan.kind(measure) == "pair":
        return None
    if plan.kind(measure) == "channel":
        return np.asarray((pairs == np.arange(len(plan.names))[:, None, None]).any(axis=-1), np.float32)
    is_between = np.isin(pairs, plan.groups[1]).sum(axis=1) == 1
    return np.asarray(is_between[None] if measure.name == "rv" else np.ones((1, len(pairs))), np.float32)


def _signs(n_trials: int, in_halves: bool, plan: TrialPlan) -> Array:
    """Against the baseline, a trial's moment and its baseline are two units, which trade places together."""
    count, rng = plan.settings.n_surrogates, generator(plan.settings.seed, 14)
    if in_halves:
        return half_splits(n_trials // 2, count, rng)
    return sign_flips(n_trials, count, rng).astype(np.float32)


def _scores(values: Array, signs: Array, in_halves: bool) -> Array:
    """Score (unit, column) under each row of `signs`, into (permutation, column)."""
    if in_halves:
        return np.asarray(signs @ standardised(values))
    differences = np.subtract(*np.split(values, 2))
    return np.asarray(signs @ differences / np.sqrt(len(differences) * (differences**2).sum(axis=0) + 1e-30))


def shared_tests(
    trials: Trials, like: TrialPhases, plan: TrialPlan, valid: Array, in_halves: bool
) -> dict[str, SignedP]:
    """Test the cross-spectra behind each map. `trials` have no evoked response, and `valid` is (freq, time)."""
    pairs = np.column_stack(np.triu_indices(len(plan.names), 1))
    spectra, signs = CrossSpectra.of(trials, like, pairs), _signs(len(trials), in_halves, plan)
    measures = plan.settings.definitions
    combining = [_combining(plan, measure, pairs) for measure in measures]
    # By measure: the score and the p-value, as (map, freq, time).
    maps = [np.full((2, *(plan.point_shape(one) or (1,)), *valid.shape), np.nan, np.float32) for one in measures]

    def test_row(row: int, coefficients: Array) -> Array:
        """(measure, permutation): the largest scores."""
        columns, maxima = np.flatnonzero(valid[row]), np.zeros((len(measures), len(signs) - 1))
        tested = spectra.phases.spaced(row, columns)
        nearest = tested[np.abs(columns[:, None] - tested).argmin(axis=1)]
        scales = np.sqrt(unit_power(coefficients[plan.moments[tested]])[pairs].prod(axis=1))[:, None]
        for chunk in spectra.chunks(tested):
            checkpoint()
            points = coefficients[plan.moments[chunk]]
            if not in_halves:
                points = np.concatenate([points, np.broadcast_to(coefficients[plan.baseline], points.shape)], axis=2)
            products = spectra.products(points) * scales
            for number, measure in enumerate(measures):
                scores = _scores(_parts(measure, products, combining[number]), signs, in_halves)
                sizes = np.abs(scores)
                p = (sizes >= sizes[0] - 1e-4).mean(axis=0)
                maps[number][:, :, row, chunk] = np.reshape([scores[0], p], (2, len(chunk), -1)).swapaxes(1, 2)
                maxima[number] = np.maximum(maxima[number], sizes[1:].max(axis=1))
        for of_measure in maps:
            of_measure[:, :, row, columns] = of_measure[:, :, row, nearest]
        return maxima

    rows = np.flatnonzero(valid.any(axis=1)).tolist()
    by_row = spectra.phases.by_frequency(test_row, rows, "Testing what channels share")
    maxima, tests = np.max([np.zeros((len(measures), len(signs) - 1)), *by_row], axis=0), {}
    for measure, of_measure, largest in zip(measures, maps, maxima, strict=True):
        scores, p = of_measure.reshape(2, *plan.point_shape(measure), *valid.shape)
        corrected = significance.corrected(np.abs(scores), p, largest, plan.settings.correction)
        tests[measure.name] = SignedP(np.sign(scores) * (measure.name not in _EITHER_WAY), p, corrected)
    return tests
