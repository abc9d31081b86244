"""What each subject gives to a comparison of local synchrony, and the rank tests across subjects."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.maps.contrasts import evoked
from synchroscope.analysis.maps.contrasts.alike import equalise_spectra, recentre, without_response
from synchroscope.analysis.maps.contrasts.controls import Causes, Conclusion, Controlled
from synchroscope.analysis.maps.contrasts.cross_spectra import CrossSpectra, agreement
from synchroscope.analysis.maps.power import decibels, wavelet_rows
from synchroscope.analysis.maps.topography.neighbourhoods import LOCAL_MEASURES, Neighbourhoods
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.cleaning import muscle
from synchroscope.analysis.stats.causes import evoked_cause, power_cause
from synchroscope.analysis.stats.ranks import RankTest, smallest_p
from synchroscope.analysis.stats.significance import SIGNIFICANT, SignedP


def subject_maps(phases: TrialPhases, hoods: Neighbourhoods, mask: Array) -> Arrays:
    """Measure one subject's condition, where `mask` (freq, time) is set.

    `maps` is (HTS or S, channel, freq, time), and `matched` the same with no evoked response and a white spectrum.
    `densities` is (kind, channel, freq, time): the evoked power, the power of the rest, and the root of the mean
    squared cross-spectrum in the channel's neighbourhood. The first and last are unbiased, and so may be negative.
    `muscle` is (1, channel, band), with the levels that show muscle activity.
    """
    rest = without_response(phases.trials)
    spectra, n = CrossSpectra.of(rest, phases, hoods.pairs), len(rest)
    response = wavelet_rows(phases, phases.trials.data.mean(axis=0, keepdims=True))
    unit, pair_units = phases.trials.sfreq * phases.decim**2, spectra.scales[hoods.pairs].prod(axis=1) ** 2
    densities = np.full((3, hoods.n_channels, *mask.shape), np.nan)

    def fill(row: int, coefficients: Array) -> None:
        columns = np.flatnonzero(mask[row])
        power = squared_sizes(coefficients[columns]).mean(axis=-1).T * spectra.scales[:, None] ** 2
        of_mean = squared_sizes(response(row)[0][:, columns]) * response.scales[:, None] ** 2
        by_pair = [agreement(spectra.products(coefficients[chunk])).mean(axis=-1) for chunk in spectra.chunks(columns)]
        squares = hoods.pair_means @ (np.concatenate(by_pair) * pair_units).T / max(n - 1, 1)
        shared = np.sign(squares) * np.sqrt(np.abs(squares))
        densities[:, :, row, columns] = np.array([of_mean - power / len(phases.trials), power, shared]) / unit

    spectra.phases.by_frequency(fill, np.flatnonzero(mask.any(axis=1)).tolist(), "Measuring what channels share")
    recentre(rest)
    equalise_spectra([rest.data])
    matched = hoods.maps(TrialPhases.of(rest, phases.bank.settings, phases.decim), mask)[0]
    maps = {"maps": hoods.maps(phases, mask)[0], "matched": matched, "densities": densities.astype(np.float32)}
    return maps | {"muscle": muscle.band_levels(phases.trials).mean(axis=0, keepdims=True)}


def in_box(maps: Mapping[str, Array], box: Array) -> Arrays:
    """`subject_maps`, with any leading axes, averaged over a box. The densities keep the box's frequencies apart."""
    means = {name: maps[name][..., box].mean(axis=-1, dtype=float) for name in ("maps", "matched")}
    densities = maps["densities"].astype(float)
    densities[..., 2, :, :, :] *= np.abs(densities[..., 2, :, :, :])
    by_row = [densities[..., row, box[row]].mean(axis=-1) for row in np.flatnonzero(box.any(axis=1))]
    return {**means, "muscle": maps["muscle"], "densities": np.stack(by_row, axis=-1)}


class Compared(NamedTuple):
    """One measure."""

    plain: RankTest
    p_corrected: Array
    conclusion: Conclusion


def _untestable(n_a: int, n_b: int, paired: bool, n_trials: int, are_segments: bool) -> Conclusion | None:
    if smallest_p(n_a, n_b, paired) > SIGNIFICANT:
        needed = f"6 paired subjects, not {n_a}" if paired else f"4 subjects on each side, not {n_a} and {n_b}"
        return Conclusion("not tested", f"it takes {needed}. Add subjects")
    if n_trials < evoked.FEWEST_TRIALS and not are_segments:
        return Conclusion("not tested", f"it takes {evoked.FEWEST_TRIALS} trials from each, not {n_trials}. Use more")
    return None


def compare_sides(
    sides: tuple[Arrays, Arrays],
    freqs: Array,
    hoods: Neighbourhoods,
    test: Callable[[Array, Array], RankTest],
    *,
    paired: bool,
    n_trials: int,
    are_segments: bool,
    has_response: bool,
) -> dict[str, Compared]:
    """Test each measure. Each side has `in_box` of its subjects, stacked. `n_trials` is the fewest of any."""
    (evoked_a, power_a, shared_a), (evoked_b, power_b, shared_b) = (side["densities"].swapaxes(0, 1) for side in sides)
    # Both sides are divided by the same power, or noise would lower the cross-spectrum too.
    level = (power_a + power_b) / 2 if paired else np.median(np.concatenate([power_a, power_b]), axis=0)
    level = np.maximum(level, 1e-60)
    around = np.stack([level[..., [own, *others], :].mean(axis=-2) for own, others in enumerate(hoods.others)], axis=-2)

    def control(a: Array, b: Array) -> SignedP:
        outcome = test(*(np.where(hoods.has_neighbours, side, np.nan) for side in (a, b)))
        return SignedP(np.sign(outcome.effect), outcome.p, outcome.p_corrected)

    def causes_at(explained: Array) -> Causes:
        channels = hoods.around(explained)
        shares = [(side / level)[:, channels].mean(axis=1) for side in (evoked_a, evoked_b)]
        levels = [decibels(side)[:, channels].mean(axis=1) for side in (power_a, power_b)]
        of_response = evoked_cause(freqs, shares[0], shares[1], paired) if has_response else None
        return of_response, power_cause(freqs, levels[0], levels[1], paired)

    shared = control((shared_a / around**2).mean(axis=-1), (shared_b / around**2).mean(axis=-1))
    signs = muscle.muscle_signs(sides[0]["muscle"][:, 0], sides[1]["muscle"][:, 0], paired)
    muscular = hoods.with_muscle(signs) if muscle.is_within_reach(freqs) else 0
    n_a, n_b, compared = len(power_a), len(power_b), {}
    for number, name in enumerate(LOCAL_MEASURES):
        a, b = (side["maps"][:, number] for side in sides)
        plain, sign = test(a, b), np.sign(a.mean(axis=0) - b.mean(axis=0))
        matched = control(*(side["matched"][:, number] for side in sides))
        controlled = Controlled(SignedP(sign, plain.p, plain.p_corrected), matched, shared, muscular)
        conclusion = _untestable(n_a, n_b, paired, n_trials, are_segments) or controlled.conclude(
            causes_at, f"{n_a} subjects" if paired else f"{n_a} and {n_b} subjects"
        )
        compared[name] = Compared(plain, controlled.p_corrected, conclusion)
    return compared


def stacked(subjects: list[Arrays]) -> Arrays:
    return {name: np.array([subject[name] for subject in subjects]) for name in subjects[0]}
