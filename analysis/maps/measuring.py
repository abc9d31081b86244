"""From the coefficients at one frequency to the values of every measure, and to their chance levels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.maps.planning import MapPlan
from synchroscope.analysis.measures import multivariate, pairwise
from synchroscope.analysis.measures.ensemble import ChanceSquares, Ensemble, above_chance

Band = Mapping[int, Array]  # complex coefficients, for each row of `MapPlan.band`
Values = dict[str, Array]  # by measure: (point), (point, channel) or (point, pair)
STAGE = "Measuring synchrony"
CHANCE_STAGE = "Finding the chance level"
FROM_CONTRIBUTIONS = {"hts", "hts_contribution", "hts2_unbiased"}
_FROM_CHANCE_PLV = {"ppc", "s_unbiased"}
_CHUNK_ENTRIES = 2**18  # of observations or matrices at a time, which stay in the cache


class Chance(NamedTuple):
    """What unrelated channels give at one frequency."""

    levels: dict[str, float]  # by measure
    squares: ChanceSquares | None  # None if the observations are independent, as trials are


def measure(
    plan: MapPlan, index: int, band: Band, baseline: Array | None = None, squares: ChanceSquares | None = None
) -> Values:
    """Every measure at row `index`, from coefficients (point, channel, observation). `baseline` is one such point."""
    coefficients = band[index]
    n_points, n_channels, n_observations = coefficients.shape
    at_baseline = None if baseline is None else Ensemble(baseline)
    pieces: dict[str, list[Array]] = {name: [] for name in plan.settings.measures}
    chunk_size = max(_CHUNK_ENTRIES // (n_channels * max(n_channels, n_observations)), 1)
    for start in range(0, n_points, chunk_size):
        points = slice(start, start + chunk_size)
        neighbours = [Ensemble(row[points]) for row in band.values()]
        ensemble = Ensemble(coefficients[points], squares, plan.groups, at_baseline, neighbours)
        for definition in plan.settings.definitions:
            values = definition.compute(ensemble)
            is_averaged = plan.kind(definition) != definition.of
            pieces[definition.name].append(values.mean(axis=-1) if is_averaged else values)
    return {name: np.concatenate(chunks, dtype=np.float32) for name, chunks in pieces.items()}


def of_contributions(plan: MapPlan, locking: Array, squares: ChanceSquares) -> Values:
    """Derive the measures `FROM_CONTRIBUTIONS` from each channel's PLV to the rest, (point, channel)."""
    hts = multivariate.hts_of_contributions(locking)
    values = {"hts": hts, "hts_contribution": locking, "hts2_unbiased": above_chance(hts**2, squares.hts)}
    return {name: values[name].astype(np.float32) for name in plan.settings.measures}


def mean_over_segments(values: Values, n_segments: int) -> Values:
    """Average (segment × window, …) into (window, …). Over time, trials are averaged after the measure."""
    return {name: array.reshape(n_segments, -1, *array.shape[1:]).mean(axis=0) for name, array in values.items()}


def _levels(unrelated: Values) -> dict[str, float]:
    return {name: float(values.mean()) for name, values in unrelated.items()}


def chance_over_trials(plan: MapPlan, index: int, unrelated: Band, baseline: Array | None = None) -> Chance:
    """Find the chance level from shuffled trials, (draw, channel, trial)."""
    return Chance(_levels(measure(plan, index, unrelated, baseline)), None)


def chance_over_time(plan: MapPlan, index: int, unrelated: Band) -> Chance:
    """Find the chance level from windows of unrelated signals, (window, channel, sample)."""
    ensemble, measures = Ensemble(unrelated[index]), set(plan.settings.measures)
    if measures <= FROM_CONTRIBUTIONS:
        locking = multivariate.hts_contribution(ensemble)
        squares = ChanceSquares(hts=float((locking**2).mean()), plv=np.nan)
        return Chance(_levels(of_contributions(plan, locking, squares)), squares)
    # Each square is found only if a measure is corrected by it.
    squares = ChanceSquares(
        hts=float((multivariate.hts(ensemble) ** 2).mean()) if "hts2_unbiased" in measures else np.nan,
        plv=float((pairwise.plv(ensemble) ** 2).mean()) if measures & _FROM_CHANCE_PLV else np.nan,
    )
    return Chance(_levels(measure(plan, index, unrelated, squares=squares)), squares)
