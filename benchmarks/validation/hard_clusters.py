"""Clusters on the hard benchmark: planted in real recordings, in nulls, and from odd and even windows."""

from functools import cache, partial

import mne
import numpy as np

import synchroscope as sy
from synchroscope.components.figures.clusters.groups import is_like_one_source
from validation.hard import real, scenes, truth
from validation.markdown import paragraph, table

METHODS = ("focal", "eigen", "markov", "mean-field")
WINDOW = 2  # s
N_PLANTED = 6
N_SURROGATES = 39
CLIP = 16  # s
LONGEST_DELAY = 0.02  # s
TARGETS = {"planted": 0.8, "null": 0.08, "halves": 0.7}
TARGET_BANDS = ("theta", "alpha", "beta", "gamma")
TUNED_ON = ("grid-eight-seizures", "grid-seizure", "onset-zone")
HELD_OUT = {
    "ieeg-bids": None,
    "grid-eight-seizures, ictal": [f"grid-eight-seizures/sz{n}_ict.edf" for n in range(1, 9)],
    "onset-zone, 84 contacts": ["onset-zone/pt01_sz1_84ch_m1_p2.edf"],
}
SCALP = ("eyes open", "visual-attention")


@cache
def recording(name):
    if not HELD_OUT.get(name):
        return real.recording(name)
    raws = [sy.read(real.data_folder() / file).load_data() for file in HELD_OUT[name]]
    return sy.prepare(mne.concatenate_raws(raws, verbose="error"), notch=60).load_data()


def analysed(inst, method, seed=0):
    return sy.clusters(inst, method=method, window=WINDOW, over="time", n_surrogates=N_SURROGATES, seed=seed)


def best_jaccards(result, members):
    """By window, of the significant cluster that is most like `members`; 0 if there is none."""
    names, labels = result["channel"].values, (result["label"] * result["significant"]).values
    return [
        max((truth.jaccard(names[label == number], members) for number in set(label) - {0}), default=0)
        for label in labels
    ]


def planted(name, band, method, runs, strength=1.0, reference="recorded"):
    """Jaccard's index of every window, over `runs` patches. Every other patch has delays."""
    jaccards = []
    for run in range(runs):
        rng, raw = np.random.default_rng([run, list(truth.BANDS).index(band), 14]), recording(name)
        start = rng.uniform(0, max(raw.times[-1] - CLIP, 0))
        clip = raw.copy().crop(start, min(start + CLIP, raw.times[-1]))
        delays = {member: run % 2 * rng.uniform(0, LONGEST_DELAY) for member in truth.patch(clip, N_PLANTED, rng)}
        with_rhythm = sy.prepare(truth.plant(clip, delays, truth.BANDS[band], strength, rng), reference=reference)
        jaccards += best_jaccards(analysed(with_rhythm, method, run), delays)
    return np.array(jaccards)


def _uncoupled(name, run):
    raw = real.uncoupled(name, np.random.default_rng([run, 15]))
    return raw.crop(0, min(2 * CLIP, raw.times[-1]))


def _as_trials(raw):
    """The windows of a recording, as trials that do not remember their order."""
    windows = mne.make_fixed_length_epochs(raw, WINDOW, overlap=WINDOW / 5, preload=True, verbose="error")
    return mne.EpochsArray(windows.get_data(), windows.info, verbose="error")


def _scene(kind, run, new_reference="recorded", **options):
    """Every other run has real spectra, if they are there."""
    spectra = "real" if run % 2 and real.data_folder() else "simulated"
    raw = scenes.scene(kind, 100 + run, spectra=spectra, **options).raw(2 * CLIP)
    return sy.prepare(raw, reference=new_reference)


def nulls():
    """By title, a function from the number of a run to a recording."""
    unrelated = {f"`{name}`, random phases": partial(_uncoupled, name) for name in real.RECORDINGS}
    unrelated["`onset-zone`, random phases, cut into trials"] = lambda run: _as_trials(_uncoupled("onset-zone", run))
    rereferenced = {
        f"{kind.capitalize()}, unrelated contacts, {reference} reference": partial(
            _scene, kind, new_reference=reference, leakage=0
        )
        for kind, reference in (("depth", "bipolar"), ("grid", "bipolar"), ("grid", "average"), ("grid", "laplacian"))
    }
    mixed = {
        f"{kind.capitalize()}, {title}": partial(_scene, kind, leakage=leakage)
        for title, leakage in (
            ("shared reference", 0),
            ("shared reference and even leakage", 0.25),
            ("shared reference and uneven leakage", None),
        )
        for kind in ("grid", "depth")
    }
    mixed |= {
        f"{kind.capitalize()}, uneven leakage, average reference": partial(_scene, kind, new_reference="average")
        for kind in ("grid", "depth")
    }
    scalp = {
        f"Scalp, 60 dipoles, {title} reference": partial(_scene, "scalp", new_reference=reference)
        for title, reference in (("mastoid", "recorded"), ("average", "average"))
    }
    return {**(unrelated if real.data_folder() else {}), **rereferenced, **mixed, **scalp}


def false_alarms(make, methods, runs):
    """By method: the share of windows with a cluster."""
    raws = [make(run) for run in range(runs)]
    return [
        np.concatenate(
            [analysed(raw, method, run)["significant"].any("channel") for run, raw in enumerate(raws)]
        ).mean()
        for method in methods
    ]


def false_groups(make, runs):
    """The number of recurring focal groups in all runs, and of those that are not marked as like one source."""
    results = [analysed(make(run), "focal", run) for run in range(runs)]
    is_marked = [is_like_one_source(result, letter) for result in results for letter in result["group"].values]
    return len(is_marked), is_marked.count(False)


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


def _planted_table(runs):
    rows, means = [], {}
    for name in (*TUNED_ON, *HELD_OUT, *SCALP):
        by_band = {band: planted(name, band, "focal", runs) for band in truth.BANDS}
        targeted = np.concatenate([by_band[band] for band in TARGET_BANDS])
        others = [
            np.mean([planted(name, band, method, max(runs // 3, 1), **options).mean() for band in TARGET_BANDS])
            for method, options in (("focal", {"strength": 0.5}), ("focal", {"reference": "average"}), ("eigen", {}))
        ]
        means[name] = targeted.mean()
        title = f"`{name}`" + " (held out)" * (name in HELD_OUT) + " (scalp)" * (name in SCALP)
        cells = [f"{jaccards.mean():.2f}" for jaccards in by_band.values()]
        missed = f"{(targeted < 0.5).mean():.0%}"
        rows.append([title, *cells, f"**{means[name]:.2f}**", missed, *(f"{mean:.2f}" for mean in others)])
    titles = ["Recording", *map(str.capitalize, truth.BANDS), "Theta to gamma", "Missed"]
    tuned, held_out = (np.mean([means[name] for name in names]) for names in (TUNED_ON, HELD_OUT))
    return [
        paragraph(
            f"""One rhythm is added to {N_PLANTED} neighbouring contacts of an untouched recording, as strong as their
            background above 2 Hz. The table gives Jaccard's index between them and the most similar significant focal
            cluster, as a mean over the {WINDOW} s windows of {runs} patches, with no band chosen. A window below 0.5 is
            missed. The last three columns are from theta to gamma."""
        ),
        table([*titles, "Half as strong", "Average reference", "Eigenvalues"], rows),
        paragraph(
            f"""The target is {TARGETS["planted"]} from theta to gamma in implants. The mean is {tuned:.2f} in the three
            on which the method's constants were chosen, and {held_out:.2f} in those held out. Delta lies below the
            focal method's usual band."""
        ),
    ]


def _null_table(runs):
    rates = {title: false_alarms(make, METHODS, runs) for title, make in nulls().items()}
    n_met = sum(by_method[0] <= TARGETS["null"] for by_method in rates.values())
    return [
        paragraph(f"The share of windows with a cluster when no sources are coupled, over {runs} recordings a row."),
        table(
            ["Null", "Focal", "Eigenvalues", "Markov", "Mean field"],
            [[title, *(f"{rate:.0%}" for rate in by_method)] for title, by_method in rates.items()],
        ),
        paragraph(
            f"""The target is {TARGETS["null"]:.0%}, and the focal method meets it in {n_met} of {len(rates)} rows.
            With a shared reference, leakage or dipoles, the channels do lock although their sources do not. Only the
            focal method tries to take that out. It cannot where one strong source reaches contacts that are not
            adjacent, since that is the same as a patch which locks without delays. The app says of such a group that it
            could be one source."""
        ),
        table(
            ["Null", f"Recurring groups in {runs} recordings", "Without that remark"],
            [
                [title, *false_groups(make, runs)]
                for title, make in nulls().items()
                if "leakage" in title or "dipoles" in title
            ],
        ),
    ]


def _halves_table():
    rows, agreements = [], []
    for name in (*TUNED_ON, "ieeg-bids", "grid-eight-seizures, ictal", *SCALP):
        for reference in ("recorded", "average"):
            raw = sy.prepare(recording(name), reference=reference)
            odd, even = halves(raw, "focal")
            scores = [*agreement(odd, even), agreement(*halves(raw, "eigen"))[0]]
            agreements.append(scores[0])
            counts = f"{len(odd)} and {len(even)}"
            rows.append([f"`{name}`", f"{raw.times[-1]:.0f}", reference, counts, *(f"{score:.2f}" for score in scores)])
    return [
        paragraph(
            f"""Odd and even windows of untouched recordings, analysed apart. Each focal group is matched with the most
            similar one of the other half, so a group that only one half has counts as about 0. The target is a Jaccard
            index of {TARGETS["halves"]}. For all groups, the mean is {np.mean(agreements):.2f}, and
            {sum(round(score, 2) >= TARGETS["halves"] for score in agreements)} of {len(rows)} rows meet it."""
        ),
        table(["Recording", "Length (s)", "Reference", "Groups", "All groups", "Group a", "Eigenvalues, all"], rows),
    ]


def section(runs=6, null_runs=24):
    not_run = [paragraph("Not run: this needs the real recordings.")]
    return [
        "## Clusters on the hard benchmark",
        "### Planted clusters",
        *(_planted_table(runs) if real.data_folder() else not_run),
        "### False clusters",
        *_null_table(null_runs),
        "### The same groups from odd and even windows",
        *(_halves_table() if real.data_folder() else not_run),
    ]
