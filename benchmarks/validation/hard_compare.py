"""`compare` on the hard benchmark: false alarms and misses between two periods."""

import logging
from functools import partial

import mne
import numpy as np
from scipy import fft

import synchroscope as sy
from validation.hard import nulls, real, scenes, truth
from validation.markdown import paragraph, table

SFREQ, SECONDS = 64, 60
PLANTED = "planted coupling"
MEASURES = {"mean_plv": "Mean PLV", "share": "Time in a cluster", "s": "S"}
FIRST_SEED = 5000  # The method was developed on lower ones.
CLUSTERS = {"window": 2, "n_surrogates": 19}


def _scene(seed):
    return scenes.scene(scenes.KINDS[seed % len(scenes.KINDS)], seed, sfreq=SFREQ)


def _rhythms(inst, members, coupled, rng, band=(5, 11), strength=0.7):
    """One rhythm in all the members, or one of their own in each. Power is the same either way."""
    groups = [members] if coupled else [[name] for name in members]
    for group in groups:
        inst = truth.plant(inst, dict.fromkeys(group, 0), band, strength, rng)
    return inst


def _changed(raw, change):
    return mne.io.RawArray(change(raw.get_data()), raw.info, verbose="error")


def _with_peak(data):
    """One filter for all channels, which raises a band 1 Hz wide eightfold."""
    freqs = fft.rfftfreq(data.shape[1], 1 / SFREQ)
    return fft.irfft(fft.rfft(data) * (1 + 7 * (np.abs(freqs - 10) <= 0.5)), data.shape[1])


def _unmixed(scene):
    """Every channel with its own spectrum and random phases."""

    def randomised(data):
        spectrum = fft.rfft(data)
        return fft.irfft(spectrum * np.exp(2j * np.pi * scene.rng.random(spectrum.shape)), data.shape[1])

    return _changed(scene.raw(SECONDS), randomised)


def _noisier(scene):
    return _changed(scene.raw(SECONDS), lambda data: data + 0.5 * data.std() * scene.rng.normal(size=data.shape))


def _responses(scene):
    """Trials, each a window, whose evoked response is twice as large on one side."""
    epochs = nulls.trials(scene, "a doubled response", 80, 2)
    return [epochs[side] for side in "ab"]


def _planted_in_mixture(scene):
    members = truth.patch(scene.raw(1), 6, scene.rng)
    return [_rhythms(scene.raw(SECONDS), members, coupled, scene.rng, (13, 20), 1) for coupled in (True, False)]


def _planted_periods(strength, scene):
    members = truth.patch(scene.raw(1), 6, scene.rng)
    return [_rhythms(_unmixed(scene), members, coupled, scene.rng, (9.5, 10.5), strength) for coupled in (True, False)]


def _real_periods(scene):
    return [real.uncoupled(name, scene.rng).crop(0, 40).pick(range(0, 64, 2)) for name in ("eyes closed", "eyes open")]


PERIODS = {
    "no coupling, a narrow rhythm in one": lambda scene: (_changed(_unmixed(scene), _with_peak), _unmixed(scene)),
    "no coupling, real eyes closed and open": _real_periods,
    "mixing alone": lambda scene: (scene.raw(SECONDS), scene.raw(SECONDS)),
    "mixing, a narrow rhythm in one": lambda scene: (_changed(scene.raw(SECONDS), _with_peak), scene.raw(SECONDS)),
    "mixing, more sensor noise": lambda scene: (_noisier(scene), scene.raw(SECONDS)),
    "mixing, a doubled response in one": _responses,
    f"{PLANTED}, 13–20 Hz, with mixing": _planted_in_mixture,
    f"{PLANTED}, 1 Hz wide, as strong as the background": partial(_planted_periods, 1),
    f"{PLANTED}, 1 Hz wide, twice as strong": partial(_planted_periods, 2),
}


def periods(case, seed):
    """(measure, 2): whether the corrected and the plain p-value give a finding."""
    sides = [sy.clusters(sy.prepare(inst), seed=seed, over="time", **CLUSTERS) for inst in PERIODS[case](_scene(seed))]
    result = sy.compare(*sides, n_permutations=199, seed=seed)
    return [[bool((result[f"{name}_{p}"] <= 0.05).any()) for p in ("p_corrected", "p")] for name in MEASURES]


def rates(case, seeds):
    log = logging.getLogger("synchroscope")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        return np.mean([periods(case, seed) for seed in seeds], axis=0)
    finally:
        log.setLevel(level)


def _cells(case, seeds):
    if "real" in case and real.data_folder() is None:
        return ["not run"] * len(MEASURES)
    return [f"{corrected:.0%} ({plain:.0%})" for corrected, plain in rates(case, seeds)]


def section(runs=50):
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    return [
        "## Comparing periods on the hard benchmark",
        paragraph(
            f"""`compare`, on {runs} pairs of periods of {SECONDS} s (40 s of real EEG) in windows of 2 s, with the
            default reference and method. Without coupling, each channel has random Fourier phases. A cell is the share
            of pairs with a finding, and in brackets the share by the plain p-value. Planted coupling is one rhythm in
            six neighbours, against six separate rhythms of the same power."""
        ),
        table(["Periods", *MEASURES.values()], [[case, *_cells(case, seeds)] for case in PERIODS]),
    ]
