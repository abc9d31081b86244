"""Comparisons of conditions on the hard benchmark: false findings, named causes, and misses."""

import json

import mne
import numpy as np
from scipy import fft

import synchroscope as sy
from validation.hard import nulls, real, scenes, truth
from validation.markdown import paragraph, table

SFREQ, N_SUBJECTS = 64, 8
FIRST_SEED = 30_000  # The method was developed on seeds below 1000.
BOX = {"freqs": [6, 10], "tmin": 0.1, "tmax": 0.45}
PLANTED, OVERLAPPING = "planted coupling", "trials that overlap by 80%"
_EVOKED, _POWER, _NOISE = "The evoked response is larger in B", "Power is higher in B", "Noise"
CAUSES = {
    "a response in one condition": (_EVOKED,),
    "a doubled response": (_EVOKED,),
    "a changed spectrum": (_POWER,),
    "more sensor noise": (_NOISE, _POWER),
}
REAL = ("mixing alone", *list(CAUSES)[1:], PLANTED)


def _scene(seed):
    return scenes.scene(scenes.KINDS[seed % len(scenes.KINDS)], seed, sfreq=SFREQ)


def _rhythms(inst, members, coupled, rng):
    """One rhythm in all the members, or one of their own in each. Power is the same either way."""
    for group in [members] if coupled else [[name] for name in members]:
        inst = truth.plant(inst, dict.fromkeys(group, 0), (5, 11), 0.7, rng)
    return inst


def _overlapping(scene, n_trials):
    epochs = mne.make_fixed_length_epochs(scene.raw(0.75 * n_trials), 1.5, overlap=1.2, preload=True, verbose="error")
    return epochs.shift_time(nulls.TMIN)


def conditions(scene, case, n_trials=60, members=None):
    """As recorded."""
    if case == OVERLAPPING:
        return [_overlapping(scene, n_trials) for _ in "ab"]
    if case != PLANTED:
        epochs = nulls.trials(scene, case, n_trials)
        return [epochs["a"], epochs["b"]]
    epochs = nulls.trials(scene, n_trials=n_trials)
    members = members or truth.patch(epochs, 6, scene.rng)
    return [_rhythms(epochs[side], members, side == "a", scene.rng) for side in "ab"]


def real_conditions(case, seed):
    """The trials of the attention task, dealt out at random. The second half is then changed."""
    rng, raw = np.random.default_rng(seed), real.recording("visual-attention")
    epochs = sy.prepare(raw, events="square", tmin=-0.5, tmax=1, reference="recorded", resample=SFREQ)
    sides = [epochs[np.sort(half)] for half in np.split(rng.permutation(len(epochs))[: len(epochs) // 2 * 2], 2)]
    if case == PLANTED:
        members = truth.patch(epochs, 6, rng)
        return [_rhythms(side, members, side is sides[0], rng) for side in sides]
    data = sides[1].get_data()
    if case == "a doubled response":
        data += epochs.get_data().mean(axis=0)
    elif case == "a changed spectrum":
        freqs = np.arange(data.shape[2]) * SFREQ / (2 * data.shape[2])
        data = fft.idct(fft.dct(data) * (1 + 3 * np.exp(-0.5 * (freqs - 10) ** 2)))
    elif case == "more sensor noise":
        data += 0.5 * data.std(axis=2).mean() * rng.standard_normal(data.shape)
    return [sides[0], mne.EpochsArray(data, epochs.info, sides[1].events, epochs.tmin, verbose="error")]


def _outcome(result, measure, case):
    """Whether it shows a difference in coupling, names a cause that is there, and names one that is not."""
    state, reason = result.attrs[f"{measure}_state"], result.attrs[f"{measure}_reason"]
    is_right = reason.startswith(CAUSES.get(case, ())) and " in B at " in reason
    return state == "shown", state == "explained" and is_right, state == "explained" and not is_right


def _topography(sides, case, seed, **box):
    result = sy.topography(*sides, decim=2, n_permutations=199, seed=seed, **box)
    return [_outcome(result, measure, case) for measure in ("hts", "s")]


def search(case, seed):
    return _topography(map(sy.prepare, conditions(_scene(seed), case)), case, seed)


def planned(case, seed):
    return _topography(map(sy.prepare, conditions(_scene(seed), case)), case, seed, **BOX)


def real_search(case, seed):
    return _topography([sy.prepare(side, reference="average") for side in real_conditions(case, seed)], case, seed)


def far_from_a_loud_patch(seed):
    """The shares that are coloured: of six contacts with a loud rhythm in B, and of those with none of them nearby."""
    scene = _scene(3 * seed + 1 + seed % 2)
    a, b = conditions(scene, "mixing alone")
    members = truth.patch(b, 6, scene.rng)
    b = truth.plant(b, dict.fromkeys(members, 0), (5, 11), 3, scene.rng)
    result = sy.topography(*(sy.prepare(side, reference="average") for side in (a, b)), decim=2, n_permutations=199)
    neighbours, coloured = json.loads(result.attrs["neighbours"]), result["p_corrected"] <= 0.05
    far = [name for name in neighbours if not {name, *neighbours[name]} & set(members)]
    return [float(coloured.sel(channel=names).mean()) for names in (members, far)]


def contrast(case, seed):
    result = sy.contrast(*map(sy.prepare, conditions(_scene(seed), case)), decim=8, n_surrogates=39, seed=seed, **BOX)
    return [_outcome(result, "hts", case)]


def study(case, seed):
    heads = [_scene(len(scenes.KINDS) * (N_SUBJECTS * seed + number) + seed % 3) for number in range(N_SUBJECTS)]
    members = truth.patch(heads[0].raw(1), 6, heads[0].rng)
    rows = [
        {"recording": epochs, "subject": number, "condition": side}
        for number, head in enumerate(heads)
        for side, epochs in zip("ab", conditions(head, case, 24, members), strict=True)
    ]
    return [_outcome(sy.study(rows, n_permutations=199, seed=seed, **BOX), "hts", case)]


def _cells(test, case, runs):
    shares = np.mean([test(case, FIRST_SEED + run) for run in range(runs)], axis=0)
    if case == PLANTED:
        return [f"{shown:.0%} found" for shown, _, _ in shares]
    return [f"{shown + wrong:.0%}" + (f" ({right:.0%})" if case in CAUSES else "") for shown, right, wrong in shares]


def section(runs=200):
    many, some, several, few = (max(runs // share, 1) for share in (2, 4, 8, 16))
    tests = ((search, many), (planned, many), (contrast, some), (study, few))
    simulated = [
        [case, *(cell for test, count in tests for cell in _cells(test, case, count))]
        for case in (*nulls.NULLS, OVERLAPPING, PLANTED)
    ]
    recorded = [
        [case, *(_cells(real_search, case, several) if real.data_folder() else ["not run"] * 2)] for case in REAL
    ]
    near, far = np.mean([far_from_a_loud_patch(FIRST_SEED + run) for run in range(few)], axis=0)
    return [
        "## Comparisons on the hard benchmark",
        paragraph(
            f"""Scalp, grid and depth scenes take turns, and `prepare` gives them its proposed reference. A null's cell
            is the share of data sets with a false finding: a difference in coupling, or a cause that is not there. In
            brackets is the share in which the true cause is named, with its side. Planted coupling is one rhythm in six
            neighbours, against six separate rhythms of the same power. There are {many} data sets of 30 trials a
            condition for the topography, {some} for the contrast, and {few} studies of {N_SUBJECTS} subjects with 12
            trials a condition. The search covers the whole trial at 3–28 Hz. The other tests are at 6 and 10 Hz, from
            0.1 to 0.45 s. The contrast measures all channels together, in which six count for little."""
        ),
        table(
            ["Conditions", "Search, HTS", "Search, S", "Box, HTS", "Box, S", "Contrast, HTS", "Study, HTS"], simulated
        ),
        paragraph(
            f"""The search on real EEG: the trials of the attention task are dealt out to two sides at random,
            {several} times, and one side is then changed."""
        ),
        table(["Conditions", "Search, HTS", "Search, S"], recorded),
        paragraph(
            f"""The average reference puts the mirror image of a loud rhythm into every other contact. In {few} implants
            where six contacts of B share a rhythm three times as large as the background, the search colours
            {near:.0%} of the six, and {far:.0%} of the contacts whose neighbourhood holds none of them."""
        ),
    ]
