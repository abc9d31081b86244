"""`compare` on the hard benchmark: false alarms and misses between two periods."""

import logging
from functools import partial

import mne
import numpy as np
from scipy import fft

import synchroscope as sy
from validation.hard import real, scenes, truth
from validation.markdown import paragraph, table

SFREQ, SECONDS = 64, 60
PLANTED = "planted coupling"
CLUSTERS = {"window": 2, "n_surrogates": 0}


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
    f"{PLANTED}, 1 Hz wide, as strong as the background": partial(_planted_periods, 1),
    f"{PLANTED}, 1 Hz wide, twice as strong": partial(_planted_periods, 2),
}


def periods(case, seed):
    sides = [sy.clusters(raw, seed=seed, **CLUSTERS) for raw in PERIODS[case](_scene(seed))]
    result = sy.compare(*sides, n_permutations=199, seed=seed)
    findings = [bool((result[f"{measure}_p_corrected"] <= 0.05).any()) for measure in ("mean_plv", "s")]
    return [(is_found, is_found and "Caution" not in result.attrs["notes"]) for is_found in findings]


def rates(test, case, runs):
    """(measure, 2): the share of runs with a finding, and with one that bears no caution."""
    log = logging.getLogger("synchroscope")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        return np.mean(list(map(partial(test, case), range(runs))), axis=0)
    finally:
        log.setLevel(level)


def _cells(test, case, runs):
    if "real" in case and real.data_folder() is None:
        return ["not run"] * 2
    if case.startswith(PLANTED):
        return [f"{1 - found:.0%} missed, {found - bare:.0%} doubted" for found, bare in rates(test, case, runs)]
    return [f"{bare:.1%} ({found:.0%})" for found, bare in rates(test, case, runs)]


def section(runs=200):
    some = max(runs // 4, 1)
    return [
        "## Comparing periods on the hard benchmark",
        paragraph(
            f"""`compare`, on {some} pairs of periods of {SECONDS} s (40 s of real EEG) in windows of 2 s, over all
            frequencies. Without coupling, each channel has random Fourier phases."""
        ),
        table(["Periods", "Mean PLV", "S"], [[case, *_cells(periods, case, some)] for case in PERIODS]),
    ]
