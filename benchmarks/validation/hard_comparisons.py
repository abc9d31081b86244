"""Comparisons of conditions and periods on the hard benchmark: false alarms, their warnings, and misses."""

import logging
from functools import partial

import numpy as np

import synchroscope as sy
from synchroscope.analysis.maps.contrasts.confounds import CAUTION, differs, verdict
from validation.hard import nulls, real, scenes, truth
from validation.markdown import paragraph, table

SFREQ, N_SUBJECTS = 64, 8
BOX = {"freqs": [6, 10], "tmin": 0.1, "tmax": 0.45}
PLANTED = "planted coupling"


def _scene(seed):
    return scenes.scene(scenes.KINDS[seed % len(scenes.KINDS)], seed, sfreq=SFREQ)


def _rhythms(inst, members, coupled, rng, band=(5, 11), strength=0.7):
    """One rhythm in all the members, or one of their own in each. Power is the same either way."""
    groups = [members] if coupled else [[name] for name in members]
    for group in groups:
        inst = truth.plant(inst, dict.fromkeys(group, 0), band, strength, rng)
    return inst


def conditions(scene, case, n_trials=60, members=None):
    if case != PLANTED:
        epochs = nulls.trials(scene, case, n_trials)
        return epochs["a"], epochs["b"]
    epochs = nulls.trials(scene, n_trials=n_trials)
    members = members or truth.patch(epochs, 6, scene.rng)
    return [_rhythms(epochs[side], members, side == "a", scene.rng) for side in "ab"]


def _outcome(result, measure):
    """Whether it finds a difference, and whether it does so without a caution."""
    is_found = bool(differs(result, measure).any())
    return is_found, is_found and CAUTION not in verdict(result, measure)


def topography(case, seed):
    result = sy.topography(*conditions(_scene(seed), case), decim=2, n_permutations=199, seed=seed, **BOX)
    return _outcome(result, "hts"), _outcome(result, "s")


def contrast(case, seed):
    result = sy.contrast(*conditions(_scene(seed), case), decim=8, n_surrogates=39, seed=seed, **BOX)
    return [_outcome(result, "hts")]


def study(case, seed):
    heads = [_scene(len(scenes.KINDS) * (N_SUBJECTS * seed + number) + seed % 3) for number in range(N_SUBJECTS)]
    members = truth.patch(heads[0].raw(1), 6, heads[0].rng)
    rows = [
        {"recording": epochs, "subject": number, "condition": side}
        for number, head in enumerate(heads)
        for side, epochs in zip("ab", conditions(head, case, 24, members), strict=True)
    ]
    return [_outcome(sy.study(rows, n_permutations=199, seed=seed, **BOX), "hts")]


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
    many, some, few = (max(runs // share, 1) for share in (2, 4, 25))
    of_trials = [
        [case, *_cells(topography, case, many), *_cells(contrast, case, some), *_cells(study, case, few)]
        for case in (*nulls.NULLS, PLANTED)
    ]
    return [
        "## Comparisons on the hard benchmark",
        paragraph(
            f"""Scalp, grid and depth scenes take turns. A null's cell gives the share of data sets with a finding that
            bears no caution, and in brackets the share with any finding. Planted coupling is one rhythm in six
            neighbours, against six separate rhythms of the same power; its cells give the share of data sets in which
            nothing is found, and the share in which the finding bears a caution. There are {many} data sets of 30
            trials a condition for the topography, {some} for the contrast, and {few} studies of {N_SUBJECTS} subjects
            with 12 trials a condition, all at 6 and 10 Hz and from 0.1 to 0.45 s. The contrast measures all channels
            together, in which six count for little."""
        ),
        table(["Conditions", "Topography, HTS", "Topography, S", "Contrast, HTS", "Study, HTS"], of_trials),
    ]
