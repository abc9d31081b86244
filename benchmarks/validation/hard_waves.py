"""Travelling waves on the hard benchmark: false ones, missed ones, and the errors in speed and direction."""

from dataclasses import replace

import mne
import numpy as np

import synchroscope as sy
from synchroscope.analysis.propagation.settings import PropagationSettings
from synchroscope.analysis.propagation.waves import find_propagation, run_propagation, sites_of
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.signals import Trials
from validation.hard import nulls, real, scenes, truth
from validation.markdown import paragraph, table

SFREQ, N_TRIALS, ALPHA = 128, 30, 0.05
NULL_BANDS = ((1, 30), (4, 8), (8, 13), (8, 20))
SPEED_TOLERANCE, ANGLE_TOLERANCE = 0.15, 15
STRENGTHS = (0.5, 1, 2)
SECONDS = 6.5  # of a background; in `grid-seizure`, the seizure starts after that
# Name: recording, its channels that are used, the band, and the speeds in m/s.
PLANTED = {
    "Bent 8×8 grid": ("grid-seizure", slice(64), (8, 20), (0.2, 2)),
    "Flat 8×8 grid": ("grid-eight-seizures", slice(64), (8, 20), (0.2, 2)),
    "Flat 8×8 grid, a fast wave": ("grid-eight-seizures", slice(64), (4, 8), (2, 5)),
    "One row of 8 contacts": ("grid-eight-seizures", slice(8), (8, 20), (0.2, 2)),
    "Scalp, 30 electrodes": ("visual-attention", slice(30), (8, 13), (3, 10)),
}


def wave_in(inst, band, **limits):
    """`sy.propagation` without its windows."""
    return run_propagation(inst, PropagationSettings(fmin=band[0], fmax=band[1], **limits), by_window=False)


def false_waves(seed):
    """For each null, whether one data set has a wave. The nulls of a seed share their head and its background."""
    spectra = "real" if seed % 2 and real.data_folder() else "simulated"
    scene = scenes.scene(scenes.KINDS[seed % 3], seed, spectra=spectra, sfreq=SFREQ)
    band = NULL_BANDS[seed // 6 % len(NULL_BANDS)]
    background = nulls.background(scene, N_TRIALS, 1.5)
    epochs = nulls.as_conditions(scene, background)
    trials = Trials.of(epochs)
    sites, settings = sites_of(epochs, trials), PropagationSettings(fmin=band[0], fmax=band[1])
    results = {}
    for name, add in nulls.NULLS.items():
        data = background.copy()
        add(scene, data)
        results[f"Trials: {name}"] = find_propagation(replace(trials, data=data), sites, settings, by_window=False)
    raw = mne.io.RawArray(5e-5 * np.hstack(background[:7]), scene.info, verbose="error")
    results["10 s, shared reference"] = wave_in(raw, band, tmax=10)
    try:
        results["10 s, average reference"] = wave_in(sy.prepare(raw, reference="average"), band, tmax=10)
    except sy.InputError:  # It has found a wave, and refuses to give it under this reference.
        results["10 s, average reference"] = {"p": 0}
    results["A window of 2 s"] = wave_in(raw, band, tmax=2)
    return {name: bool(result["p"] <= ALPHA) for name, result in results.items()}


def background(name, channels, rng):
    """A stretch of a real recording. The flat grid has no coordinates, so it gets the usual 10 mm."""
    raw = real.recording(name)
    start = 0 if name == "grid-seizure" else 10 * rng.integers(8)
    raw.crop(start, start + SECONDS).pick(raw.ch_names[channels])
    if not positions_of(raw):
        places = {channel: 0.01 * np.array([n % 8 + 1, n // 8 + 1, 5]) for n, channel in enumerate(raw.ch_names)}
        raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return raw


def with_wave(inst, band, speed, strength, rng):
    """A copy with a plane wave along the two longest axes of its positions, and that wave's direction."""
    places = positions_of(inst)
    points = np.array(list(places.values()))
    points -= points.mean(axis=0)
    _, extents, axes = np.linalg.svd(points, full_matrices=False)
    direction = (rng.normal(size=2) * (extents[:2] > 0.01 * extents[0])) @ axes[:2]
    direction /= np.linalg.norm(direction)
    delays = dict(zip(places, points @ direction / speed, strict=True))
    return truth.plant(inst, delays, band, strength, rng, against=band), direction


def errors(result, speed, direction):
    """In speed, as a share of the true one, and in direction, in degrees."""
    cosine = np.clip(result["direction"].values @ direction, -1, 1)
    return abs(float(result["speed"]) / speed - 1), np.degrees(np.arccos(cosine))


def planted(case, seed):
    """(strength, 3): whether the wave was found, and its two errors."""
    name, channels, band, speeds = PLANTED[case]
    rng = np.random.default_rng([seed, 17])
    raw, speed, outcomes = background(name, channels, rng), np.exp(rng.uniform(*np.log(speeds))), []
    for strength in STRENGTHS:
        inst, direction = with_wave(raw, band, speed, strength, rng)
        result = wave_in(inst, band)
        outcomes.append((result["p"] <= ALPHA, *errors(result, speed, direction)))
    return np.array(outcomes, float)


def _planted_rows(case, runs):
    _, _, band, speeds = PLANTED[case]
    rows = []
    for strength, outcomes in zip(STRENGTHS, np.stack([planted(case, n) for n in range(runs)], axis=1), strict=True):
        is_found = outcomes[:, 0] > 0
        is_right = is_found & (outcomes[:, 1] <= SPEED_TOLERANCE) & (outcomes[:, 2] <= ANGLE_TOLERANCE)
        medians = "{:.0%}, {:.0f}°".format(*np.median(outcomes[is_found, 1:], axis=0)) if is_found.any() else ""
        shares = (f"{share.mean():.0%}" for share in (is_right, is_found & ~is_right, ~is_found))
        rows.append([case, "{}–{}".format(*band), "{}–{}".format(*speeds), f"×{strength}", *shares, medians])
    return rows


def _seizure_rows():
    raw = sy.read(real.data_folder() / "seizure-waves" / "waves.edf")
    rows = []
    for band, tmin, tmax in (((1, 13), 0, 10), ((1, 13), 0, 5), ((1, 13), 5, 10), ((2, 20), 0, 10), ((1, 30), 0, 10)):
        result = wave_in(raw, band, tmin=tmin, tmax=tmax)
        heading = np.degrees(np.arctan2(*result["direction"].values[1::-1])) % 360
        values = (f"{float(result['speed']):.2f}", f"{heading:.0f}°", f"{float(result['p']):.4f}")
        rows.append(["{}–{}".format(*band), f"{tmin}–{tmax}", *values, f"{float(result['agreement']):.2f}"])
    return rows


def section(runs=200):
    outcomes, per_case = [false_waves(seed) for seed in range(runs)], -(-runs // 10)
    false = [[null, f"{np.mean([outcome[null] for outcome in outcomes]):.1%}"] for null in outcomes[0]]
    bands = ", ".join("{}–{}".format(*band) for band in NULL_BANDS)
    parts = [
        "## Travelling waves on realistic data",
        paragraph(
            f"""Independent sources are mixed at once, so nothing travels. Each row has {runs} data sets, which take
            the head, the grid and the depth electrodes by turns, and the bands {bands} Hz. Half have the spectra of
            real recordings. There are {N_TRIALS} trials of 1.5 s in two conditions. A wave is p ≤ {ALPHA}. With latency
            jitter the delays are real, but their order across the electrodes is random."""
        ),
        table(["Data without a wave", "Sets with a wave"], false),
    ]
    if not real.data_folder():
        return parts
    titles = ["Background", "Band (Hz)", "Speed (m/s)", "Size", "Right", "Found, but off", "Missed", "Median errors"]
    return [
        *parts,
        paragraph(
            f"""Next, a plane wave of random speed and direction is planted in {SECONDS} s of a real recording with its
            own reference. Its size is given against the background in its band. It is right if it is found with its
            speed within {SPEED_TOLERANCE:.0%} and its direction within {ANGLE_TOLERANCE}°. Each row has {per_case} data
            sets. The backgrounds have delays of their own, which a weak wave competes with."""
        ),
        table(titles, [row for case in PLANTED for row in _planted_rows(case, per_case)]),
        paragraph(
            """Last, a real seizure on 96 microelectrodes, 0.4 mm apart (Martinet et al. 2017). The direction is
            counted from the x axis towards the y axis."""
        ),
        table(["Band (Hz)", "Time (s)", "Speed (m/s)", "Direction", "p", "Agreement"], _seizure_rows()),
    ]
