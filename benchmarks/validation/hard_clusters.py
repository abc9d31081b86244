"""Clusters on the hard benchmark: planted in real recordings, in nulls, and from odd and even windows."""

from functools import cache, partial

import mne
import numpy as np

import synchroscope as sy
from validation.hard import real, scenes, truth
from validation.markdown import paragraph, table

METHODS = ("focal", "eigen", "markov", "mean-field")
WINDOW = 2  # s
N_PLANTED = 6
N_SURROGATES = 39
CLIP = 30  # s
LONGEST_DELAY = 0.02  # s
TARGET_BANDS = ("theta", "alpha", "beta", "gamma")
TUNED_ON = ("grid-eight-seizures", "grid-seizure", "onset-zone")
HELD_OUT = {
    "ieeg-bids": None,
    "grid-eight-seizures, ictal": [f"grid-eight-seizures/sz{n}_ict.edf" for n in range(1, 9)],
    "seizure-waves": ["seizure-waves/waves.edf"],
    "rest-and-motor, subject 3": ["rest-and-motor/S003R01.edf"],
}
SCALP = ("eyes open", "visual-attention")
SELECTED_BANDS = ((4, 8), (8, 13), (10, 11), (30, 70))  # Hz
FIRST_SEED = 5000  # The method was developed on lower ones.


@cache
def recording(name):
    if not HELD_OUT.get(name):
        return real.recording(name)
    raws = [sy.read(real.data_folder() / file).load_data() for file in HELD_OUT[name]]
    raw = mne.concatenate_raws(raws, verbose="error")
    return real.as_if_read(sy.prepare(raw, notch=60, reference="recorded").load_data())


def analysed(inst, method, seed=0, **band):
    return sy.clusters(inst, method=method, window=WINDOW, over="time", n_surrogates=N_SURROGATES, seed=seed, **band)


def best_jaccards(result, members):
    """By window, of the significant cluster that is most like `members`; 0 if there is none."""
    names, labels = result["channel"].values, (result["label"] * result["significant"]).values
    return [
        max((truth.jaccard(names[label == number], members) for number in set(label) - {0}), default=0)
        for label in labels
    ]


def planted(name, band, method, runs, strength=1.0, longest_delay=LONGEST_DELAY):
    """Jaccard's index of every window, over `runs` patches."""
    jaccards = []
    for run in range(FIRST_SEED, FIRST_SEED + runs):
        rng, raw = np.random.default_rng([run, list(truth.BANDS).index(band), 14]), recording(name)
        start = rng.uniform(0, max(raw.times[-1] - CLIP, 0))
        clip = raw.copy().crop(start, min(start + CLIP, raw.times[-1]))
        delays = {member: rng.uniform(0, longest_delay) for member in truth.patch(clip, N_PLANTED, rng)}
        with_rhythm = sy.prepare(truth.plant(clip, delays, truth.BANDS[band], strength, rng))
        jaccards += best_jaccards(analysed(with_rhythm, method, run), delays)
    return np.array(jaccards)


def _uncoupled(name, run):
    raw = real.uncoupled(name, np.random.default_rng([run, 15]))
    return sy.prepare(raw.crop(0, min(CLIP, raw.times[-1])))


def _as_trials(raw):
    """The windows of a recording, as trials that do not remember their order."""
    windows = mne.make_fixed_length_epochs(raw, WINDOW, overlap=WINDOW / 5, preload=True, verbose="error")
    return mne.EpochsArray(windows.get_data(), windows.info, verbose="error")


def _scene(kind, run, new_reference="auto", **options):
    """Every other run has real spectra, if they are there."""
    spectra = "real" if run % 2 and real.data_folder() else "simulated"
    raw = scenes.scene(kind, run, spectra=spectra, **options).raw(CLIP)
    return sy.prepare(raw, reference=new_reference)


def nulls():
    """By title, a function from the number of a run to a recording."""
    unrelated = {f"`{name}`, random phases": partial(_uncoupled, name) for name in real.RECORDINGS}
    unrelated["`onset-zone`, random phases, cut into trials"] = lambda run: _as_trials(_uncoupled("onset-zone", run))
    mixed = {
        f"{kind.capitalize()}, {title}": partial(_scene, kind, leakage=leakage)
        for title, leakage in (
            ("shared reference", 0),
            ("shared reference and even leakage", 0.25),
            ("shared reference and uneven leakage", None),
        )
        for kind in ("grid", "depth")
    }
    mixed["Scalp, 60 dipoles"] = partial(_scene, "scalp")
    chosen = (
        ("depth", "bipolar"),
        ("grid", "bipolar"),
        ("grid", "laplacian"),
        ("grid", "recorded"),
        ("scalp", "recorded"),
    )
    others = {
        f"{kind.capitalize()}, with the {reference} reference": partial(
            _scene, kind, new_reference=reference, leakage=0
        )
        for kind, reference in chosen
    }
    return {**(unrelated if real.data_folder() else {}), **mixed, **others}


def _drawn(make, runs):
    return [make(FIRST_SEED + run).load_data() for run in range(runs)]


def false_alarms(make, methods, runs):
    """By method: the share of windows with a cluster."""
    raws = _drawn(make, runs)
    return [
        np.concatenate(
            [analysed(raw, method, run)["significant"].any("channel") for run, raw in enumerate(raws)]
        ).mean()
        for method in methods
    ]


def _false_focal(raws, **band):
    """The share of windows with a cluster, and of recordings with a recurring one."""
    results = [analysed(raw, "focal", run, **band) for run, raw in enumerate(raws)]
    windows = np.concatenate([result["significant"].any("channel") for result in results])
    return windows.mean(), np.mean([result.sizes["group"] > 0 for result in results])


def halves(raw, method):
    """The groups of the odd and of the even windows, each analysed alone."""
    windows = _as_trials(raw)
    results = [sy.clusters(windows[first::2], method=method, over="time") for first in (0, 1)]
    return [[np.flatnonzero(members) for members in result["group_members"].values] for result in results]


def agreement(odd, even):
    """Each group's Jaccard index with its best match in the other half: the mean of all, and of the two commonest."""
    matches = [
        [max((truth.jaccard(group, other) for other in others), default=0) for group in groups] or [0]
        for groups, others in ((odd, even), (even, odd))
    ]
    return np.mean(matches[0] + matches[1]), np.mean([side[0] for side in matches])


def _found(jaccards):
    return f"{(np.concatenate(jaccards) >= 0.5).mean():.0%}"


def _planted_table(runs):
    rows, targeted = [], {}
    for name in (*TUNED_ON, *SCALP, *HELD_OUT):
        by_band = {band: planted(name, band, "focal", runs) for band in truth.BANDS}
        targeted[name] = [by_band[band] for band in TARGET_BANDS]
        others = [
            _found([planted(name, band, method, max(runs // 3, 1), **options) for band in TARGET_BANDS])
            for method, options in (("focal", {"strength": 0.5}), ("focal", {"longest_delay": 0}), ("eigen", {}))
        ]
        title = f"`{name}`" + (" (held out)" if name in HELD_OUT else "")
        rows.append([title, *(_found([one]) for one in by_band.values()), f"**{_found(targeted[name])}**", *others])
    titles = ["Recording", *map(str.capitalize, truth.BANDS), "Theta to gamma"]
    tuned, held_out = (
        _found([one for name in names for one in targeted[name]]) for names in (TUNED_ON + SCALP, HELD_OUT)
    )
    return [
        paragraph(
            f"""One rhythm is added to {N_PLANTED} neighbouring contacts of an untouched recording, as strong as their
            background above 2 Hz, with delays of up to {1000 * LONGEST_DELAY:g} ms. The reference and the method are
            the defaults. The table gives the share of {WINDOW} s windows, over {runs} patches, in which a significant
            cluster has a Jaccard index of 0.5 or more with the patch. The last three columns are from theta to
            gamma."""
        ),
        table([*titles, "Half as strong", "Without delays", "Eigenvalues"], rows),
        paragraph(
            f"""From theta to gamma, the share is {tuned} in the recordings on which
            the method's constants were chosen, and {held_out} in those held out. Delta lies below the focal method's
            usual band. On the scalp, a patch without delays is not meant to be found. `ieeg-bids` has only nine
            contacts, so the patch is most of the implant."""
        ),
    ]


def _null_table(runs):
    rows = {
        title: [*_false_focal(_drawn(make, runs)), *false_alarms(make, METHODS[1:], max(runs // 6, 1))]
        for title, make in nulls().items()
    }
    return [
        paragraph(
            f"""No sources are coupled, and the reference is the default unless it is named. The table gives the share
            of windows with a cluster, and for the focal method also the share of recordings with a recurring one. A row
            has {runs} recordings of up to {CLIP} s, and a sixth of that for the papers' methods."""
        ),
        table(
            ["Null", "Focal", "Focal, recurring", "Eigenvalues", "Markov", "Mean field"],
            [[title, *(f"{rate:.1%}" for rate in rates)] for title, rates in rows.items()],
        ),
        paragraph(
            """With a shared reference, leakage or dipoles, the channels do lock although their sources do not. Only the
            focal method tries to take that out."""
        ),
    ]


def _band_table(runs):
    rows = []
    for title, make in nulls().items():
        if title.endswith(("dipoles", "even leakage")) or title == "`grid-seizure`, random phases":
            raws = _drawn(make, runs)
            rates = [_false_focal(raws, fmin=low, fmax=high) for low, high in SELECTED_BANDS]
            rows.append([title, *(f"{windows:.1%} ({recurring:.0%})" for windows, recurring in rates)])
    return [
        paragraph(
            f"""In the app, clusters follow the selected band. These are the focal method's rates within a band: the
            share of windows with a cluster, and in brackets the share of {runs} recordings with a recurring one."""
        ),
        table(["Null", *(f"{low}–{high} Hz" for low, high in SELECTED_BANDS)], rows),
    ]


def _halves_table():
    rows, agreements = [], []
    for name in (*TUNED_ON, "ieeg-bids", "grid-eight-seizures, ictal", *SCALP):
        raw = sy.prepare(recording(name))
        odd, even = halves(raw, "focal")
        scores = [*agreement(odd, even), agreement(*halves(raw, "eigen"))[0]]
        agreements.append(scores[0])
        counts = f"{len(odd)} and {len(even)}"
        rows.append([f"`{name}`", f"{raw.times[-1]:.0f}", counts, *(f"{score:.2f}" for score in scores)])
    return [
        paragraph(
            f"""Odd and even windows of untouched recordings, analysed apart. Each focal group is matched with the most
            similar one of the other half, so a group that only one half has counts as about 0. The cells are Jaccard
            indices, whose mean for all groups is {np.mean(agreements):.2f}."""
        ),
        table(["Recording", "Length (s)", "Groups", "All groups", "Group a", "Eigenvalues, all"], rows),
    ]


def section(runs=6, null_runs=50):
    not_run = [paragraph("Not run: this needs the real recordings.")]
    return [
        "## Clusters on the hard benchmark",
        "### Planted clusters",
        *(_planted_table(runs) if real.data_folder() else not_run),
        "### False clusters",
        *_null_table(null_runs),
        *_band_table(-(-null_runs // 2)),
        "### The same groups from odd and even windows",
        *(_halves_table() if real.data_folder() else not_run),
    ]
