"""Local synchrony in two conditions, and where they differ."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.chunks import Arrays, map_chunks
from synchroscope.analysis.compute import n_cores, parallel_map
from synchroscope.analysis.cost import announce
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.conditions import balanced, on_common_channels, pooled
from synchroscope.analysis.measures.neighbourhoods import Neighbourhoods
from synchroscope.analysis.phase.bank import PhaseSettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.progress import part
from synchroscope.analysis.recording.channels import require_channels
from synchroscope.analysis.recording.layout import layout_of
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record
from synchroscope.analysis.settings import Names, option, require_order
from synchroscope.analysis.stats import significance
from synchroscope.analysis.stats.ranks import rank_test
from synchroscope.analysis.stats.surrogates import generator

Neighbours = Mapping[str, Sequence[str]]
_TRIALS_NULL = "It makes no difference to local HTS which condition a trial belongs to."
_SUBJECTS_NULL = "Across subjects, local HTS is the same in both."


class TopographySettings(PhaseSettings):
    tmin: float | None = option(None, "From (s)", "The start of the box that is averaged.", form="none")
    tmax: float | None = option(None, "To (s)", "The end of the box.", form="none")
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    decim: int = option(1, "Keep every nth sample", "Thins the phases, which is faster.", form="none", ge=1)
    n_permutations: int = option(999, "Permutations", "The smallest p is 1/(this + 1).", ge=19, le=100_000)
    correction: significance.Correction = option("family-wise", "Correction", "For testing every electrode.")
    paired: bool | None = option(
        None, "Paired subjects", "For lists of subjects. By default, paired if equally long.", form="none"
    )

    @model_validator(mode="after")
    def _span_in_order(self) -> Self:
        require_order(self.tmin, self.tmax, "box", "s")
        return self

    def box(self, phases: TrialPhases) -> Array:
        return phases.box(self.fmin, self.fmax, self.tmin, self.tmax)


def _box_means(hoods: Neighbourhoods, phases: TrialPhases, box: Array) -> Array:
    """(measure, channel): HTS and S."""
    return np.array([values[:, box].mean(axis=1) for values in hoods.maps(phases, box)])


def box_extent(freqs: Array, times: Array, box: Array) -> dict[str, Any]:
    """What was really averaged, which the edges of the trials can make less than was asked for."""
    freqs, times = freqs[box.any(axis=1)], times[box.any(axis=0)]
    return {"fmin": freqs[0], "fmax": freqs[-1], "tmin": times[0], "tmax": times[-1], "freqs": freqs.tolist()}


def _dataset(names: list[str], a: Array, b: Array, p: Array, p_corrected: Array, attrs: dict[str, Any]) -> xr.Dataset:
    variables = {"p": p, "p_corrected": p_corrected}
    for name, first, second in zip(("hts", "s"), a, b, strict=True):
        variables |= {f"{name}_a": first, f"{name}_b": second, f"{name}_difference": first - second}
    return xr.Dataset({name: ("channel", values) for name, values in variables.items()}, {"channel": names}, attrs)


def _permutation_test(
    hoods: Neighbourhoods, phases: TrialPhases, box: Array, settings: TopographySettings
) -> tuple[Array, Array]:
    """The first half of the trials against the second."""
    n = len(phases.trials)
    labels = (np.arange(n) < n // 2).astype(np.float32)
    shuffled = generator(settings.seed, 4).permuted(np.tile(labels, (settings.n_permutations, 1)), axis=1)
    splits = np.ascontiguousarray(np.vstack([labels, shuffled]).T)

    def at_frequency(index: int) -> Array:
        # Points closer than a sixth of the wavelet repeat each other, so the test skips between them.
        columns = np.flatnonzero(box[index])
        stride = max(int(phases.bank.spans[index] / 6 * phases.trials.sfreq / phases.decim), 1)
        chosen = columns[(len(columns) - 1) % stride // 2 :: stride]
        return np.asarray(hoods.split_differences(phases.at(index)[chosen], splits) * len(columns) / len(chosen))

    sums = sum(parallel_map(at_frequency, np.flatnonzero(box.any(axis=1)).tolist(), "Testing the difference"))
    scores = significance.standardised_sizes(np.asarray(sums).T / box.sum())
    p = np.array([significance.exceedance(column[:1], column[1:])[0] for column in scores.T])
    return p, significance.corrected(scores[0], p, np.fmax.reduce(scores[1:], axis=1), settings.correction)


def _announce(phases: TrialPhases, n_points: int, n_permutations: int) -> None:
    n_trials, n_channels, _ = phases.trials.data.shape
    seconds = n_points * n_channels * (8e-6 + n_trials * (3e-8 + 1e-10 * n_permutations))
    memory = 16 * n_points * n_channels + 40 * n_cores() * phases.trials.data.size / phases.decim
    announce("This topography", seconds, memory, "Use fewer trials or channels, or resample.")


def compare_trials(
    phases: TrialPhases, split: tuple[Array, Array], neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    names, box = phases.trials.names, settings.box(phases)
    hoods = Neighbourhoods(names, neighbours)
    _announce(phases, int(box.sum()), settings.n_permutations)
    a, b = balanced(*split, settings.seed)
    with part(0, 0.4):
        means = [_box_means(hoods, phases.subset(trials), box) for trials in (a, b)]
    with part(0.4, 1):
        p, p_corrected = _permutation_test(hoods, phases.subset(np.concatenate([a, b])), box, settings)
    facts = {**phases.trials.facts(split), "n_trials": len(a), **box_extent(phases.bank.freqs, phases.times, box)}
    if math.comb(2 * len(a), len(a)) < 40:
        facts["notes"] = [*facts["notes"], f"With {len(a)} trials each, no difference can reach p < 0.05."]
    attrs = record("topography", settings, null_hypothesis=_TRIALS_NULL, neighbours=dict(neighbours), **facts)
    return _dataset(names, means[0], means[1], p, p_corrected, attrs)


def neighbourhood_maps(
    phases: TrialPhases, split: tuple[Array, Array], neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    """The values that `compare_trials` averages, for the whole plane, so that any box is a look-up."""
    hoods = Neighbourhoods(phases.trials.names, neighbours)
    variables: dict[str, Any] = {"valid": (("freq", "time"), phases.valid)}
    _announce(phases, phases.valid.size, 0)
    a, b = balanced(*split, settings.seed)
    for suffix, trials, start in (("a", a, 0.0), ("b", b, 0.5)):
        with part(start, start + 0.5):
            hts, s = hoods.maps(phases.subset(trials), phases.valid)
        variables |= {
            f"hts_{suffix}": (("channel", "freq", "time"), hts),
            f"s_{suffix}": (("channel", "freq", "time"), s),
        }
    coords = {"channel": phases.trials.names, "freq": phases.bank.freqs, "time": phases.times}
    return xr.Dataset(
        variables, coords, record("neighbourhoods", settings, **{**phases.trials.facts(), "n_trials": len(a)})
    )


def box_means(maps: xr.Dataset, box: Array) -> xr.Dataset:
    """From `neighbourhood_maps`, the result of `compare_trials` with its p-values still missing."""
    a, b = (np.array([maps[f"{name}_{side}"].values[:, box].mean(axis=1) for name in ("hts", "s")]) for side in "ab")
    untested = np.full(a.shape[1], np.nan)
    return _dataset(
        maps["channel"].values.tolist(),
        a,
        b,
        untested,
        untested,
        maps.attrs | box_extent(maps["freq"].values, maps["time"].values, box),
    )


def _compare_subjects(
    a: Sequence[Inst], b: Sequence[Inst], neighbours: Neighbours | None, settings: TopographySettings
) -> xr.Dataset:
    paired = len(a) == len(b) if settings.paired is None else settings.paired
    if min(len(a), len(b)) < 2 or (paired and len(a) != len(b)):
        raise InputError(
            f"The lists hold {len(a)} and {len(b)} subjects. Each needs two or more, and paired lists equally many."
        )
    sets = on_common_channels([Trials.of(inst, settings.picks) for inst in (*a, *b)])
    names = sets[0].names
    neighbours = neighbours or layout_of(a[0]).neighbours(names)
    hoods, rng = Neighbourhoods(names, neighbours), generator(settings.seed, 3)
    # The chance level depends on the number of trials, so those that are compared get equally many.
    counts = [
        min(len(t), len(sets[(i + len(a)) % len(sets)])) if paired else min(map(len, sets)) for i, t in enumerate(sets)
    ]
    chosen = []
    for number, (trials, count) in enumerate(zip(sets, counts, strict=True)):
        trials.require(2, f"Recording {number + 1}", "Leave it out.")
        chosen.append(trials.subset(np.sort(rng.choice(len(trials), count, replace=False))))

    def of_subject(trials: Trials) -> Arrays:
        phases = TrialPhases.of(trials, settings, settings.decim)
        return {"means": _box_means(hoods, phases, settings.box(phases))}

    means = [own["means"] for own in map_chunks(lambda: of_subject, chosen, "Measuring each subject")]
    first, second = np.array(means[: len(a)]), np.array(means[len(a) :])
    test = rank_test(first[:, 0], second[:, 0], paired, settings.n_permutations, settings.correction, settings.seed)
    facts = {**sets[0].facts(), "n_trials": counts, "test": "signed-rank" if paired else "rank-sum"}
    facts |= {"inputs": [trials.as_input() for trials in sets], "n_first": len(a)}
    attrs = record("topography", settings, null_hypothesis=_SUBJECTS_NULL, neighbours=dict(neighbours), **facts)
    return _dataset(names, first.mean(axis=0), second.mean(axis=0), test.p, test.p_corrected, attrs)


def run_topography(a: Inst, b: Inst, settings: TopographySettings, neighbours: Neighbours | None = None) -> xr.Dataset:
    is_list = [isinstance(side, list | tuple) for side in (a, b)]
    if is_list[0] != is_list[1]:
        raise InputError("One condition is a list of subjects and the other is not. Pass two Epochs, or two lists.")
    if is_list[0]:
        return _compare_subjects(a, b, neighbours, settings)
    trials, split = pooled(a, b, settings.picks)
    for name, others in (neighbours or {}).items():
        require_channels([name, *others], a.ch_names)
    phases = TrialPhases.of(trials, settings, settings.decim, keep=True)
    return compare_trials(phases, split, neighbours or layout_of(a).neighbours(trials.names), settings)


def topography(
    a: Inst,
    b: Inst,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    freqs: ArrayLike | None = None,
    fstep: float | None = None,
    n_cycles: ArrayLike | None = None,
    phase: str = "morlet",
    bandwidth: float | None = None,
    rid_sigma: float = 0.01,
    picks: Sequence[str] | None = None,
    neighbours: Neighbours | None = None,
    decim: int = 1,
    n_permutations: int = 999,
    correction: str = "family-wise",
    paired: bool | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """HTS and S of each electrode with its four nearest neighbours, in two conditions.

    Parameters
    ----------
    a, b
        Two ``Epochs``, whose trials are permuted; or two lists with one ``Epochs`` per subject, compared
        by the signed-rank test if `paired` (the default for lists of one length), else the rank-sum test.
    fmin, fmax, tmin, tmax
        The box that is averaged, in Hz and s. Its points at the edges of the trials are left out.
    neighbours
        Lists of channel names by channel, in place of the four nearest.
    n_permutations, correction, seed
        The test, corrected over electrodes: ``"family-wise"`` or ``"fdr"``.

    The other arguments are those of `synchrony`.

    Returns
    -------
    xarray.Dataset
        On (channel): ``hts_a``, ``hts_b``, ``hts_difference``, the same for ``s``, and the two-sided
        ``p`` and ``p_corrected`` of the difference in HTS. A channel with no neighbours is NaN.
    """
    return run_topography(a, b, TopographySettings.from_call(locals()), neighbours)
