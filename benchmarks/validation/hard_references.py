"""Which reference finds what was planted, and least else, on the scalp, in grids and in depth electrodes."""

from collections import defaultdict

import numpy as np

import synchroscope as sy
from synchroscope.analysis import reference_check
from synchroscope.analysis.recording.preparation.reference import contacts_of
from synchroscope.components.words import CHOICES
from validation.hard import nulls, real, scenes, truth
from validation.markdown import paragraph, table

REFERENCES = {
    "scalp": ("recorded", "average", "bipolar", "csd"),
    "grid": ("recorded", "average", "bipolar", "laplacian"),
    "depth": ("recorded", "average", "bipolar", "laplacian"),
}
SFREQ, SECONDS, WINDOW = 128, 40, 4
PATCH, DELAY, LEAD_BAND = 5, 0.025, (10, 22)
BANDS = [truth.BANDS[name] for name in ("theta", "alpha", "beta")]


def _scene(kind, seed):
    """The shared reference runs from slight to as large as a contact's own signal; leakage has either sign, or one."""
    spectra = "real" if seed % 2 and real.data_folder() else "simulated"
    leakage, reference = (None, 0.3)[seed // 2 % 2], (0.3, 0.7, 1.0)[seed % 3]
    return scenes.scene(kind, seed, spectra=spectra, sfreq=SFREQ, leakage=leakage, reference=reference)


def _contacts(channels, recorded):
    return {contact for channel in channels for contact in contacts_of(channel, recorded)}


def _groups(raw, reference):
    result = sy.clusters(sy.prepare(raw, reference=reference), method="focal", window=WINDOW, n_surrogates=19)
    return [_contacts(cluster.channels, raw.ch_names) for cluster in reference_check.recurring_clusters(result)]


def _lags(members, seed, rng):
    """In half of the runs the members lag each other by up to 10 ms, so that no difference cancels them exactly."""
    return dict(zip(members, rng.uniform(0, 0.01, len(members)) * ((seed + seed // 4) % 2), strict=True))


def _with_cluster(raw, seed, rng, footprints=None):
    members = truth.patch(raw, PATCH, rng)
    return truth.plant(raw, _lags(members, seed, rng), BANDS[seed % 3], 0.7, rng, footprints=footprints), members


def _cluster_scores(planted, members, reference):
    """Jaccard indices of the best group, and of all groups together."""
    groups = _groups(planted, reference)
    best = max((truth.jaccard(group, members) for group in groups), default=0)
    return best, truth.jaccard(set().union(*groups), members)


def _with_change(scene, seed, rng):
    """Two conditions, and the patch that shares a rhythm in the second."""
    epochs, band = nulls.trials(scene, n_trials=60, seconds=1), BANDS[1 + seed % 2]
    members = truth.patch(epochs, PATCH, rng)
    changed = truth.plant(
        epochs["b"], _lags(members, seed, rng), band, 1.0, rng, against=band, footprints=scene.footprints
    )
    return (epochs["a"], changed), band, members


def _with_restless_reference(change, rng):
    """In the second condition the reference electrode picks up a rhythm too, as it can in a seizure."""
    (a, b), band, members = change
    return (
        (a, truth.plant(b, dict.fromkeys(b.ch_names, 0), band, 0.5, rng, against=band, footprints=_alike(b))),
        band,
        members,
    )


def _alike(epochs):
    """Footprints by which every channel sees the mean of all that is planted."""
    return np.full((len(epochs.ch_names),) * 2, 1 / len(epochs.ch_names))


def _change_score(conditions, band, members, reference):
    a, b = (sy.prepare(epochs, reference=reference) for epochs in conditions)
    result = sy.topography(a, b, freqs=np.linspace(*band, 5)[1:-1], decim=4, n_permutations=199)
    differing = reference_check.differences(result["p_corrected"], result["hts_difference"])
    return truth.jaccard(_contacts([one.channel for one in differing], conditions[0].ch_names), members)


def _with_lead(scene, rng):
    """Between two channels that are not neighbours."""
    epochs = nulls.trials(scene, n_trials=60, seconds=1)
    near = truth.patch(epochs, 9, rng)
    pair = near[0], str(rng.choice([name for name in epochs.ch_names if name not in near]))
    delays = dict(zip(pair, (0, DELAY), strict=True))
    return truth.plant(epochs, delays, LEAD_BAND, 1.5, rng, against=LEAD_BAND, footprints=scene.footprints), pair


def _lead_score(planted, pair, reference):
    """0 if the planted arrow is not clear; else 1 over the number of pairs with a clear arrow, it counting once."""
    epochs = sy.prepare(planted, reference=reference)
    arrows = reference_check.clear_arrows(sy.delays(epochs, fmin=8, fmax=24, fstep=1, max_delay=0.06, n_resamples=20))
    wrong = [
        arrow
        for arrow in arrows
        if pair[0] not in contacts_of(arrow.source, planted.ch_names)
        or pair[1] not in contacts_of(arrow.sink, planted.ch_names)
        or abs(arrow.delay - DELAY) > 0.005
    ]
    return (len(wrong) < len(arrows)) / (1 + len({(arrow.source, arrow.sink) for arrow in wrong}))


def _real_background(kind, seed):
    names = real.names_of(kind)
    raw = sy.prepare(real.recording(names[seed % len(names)]), resample=SFREQ, reference="recorded")
    return raw.crop(tmax=min(SECONDS, raw.times[-1]))


def measure(kind, runs):
    """By reference, the scores as (run, task). The last task is NaN without the real recordings."""
    scores = defaultdict(list)
    for seed in range(runs):
        scene, rng = _scene(kind, seed), np.random.default_rng([seed, 5])
        cluster = _with_cluster(scene.raw(SECONDS), seed, rng, scene.footprints)
        change, lead = _with_change(scene, seed, rng), _with_lead(scene, rng)
        restless = _with_restless_reference(change, rng)
        in_real = real.data_folder() and _with_cluster(_real_background(kind, seed), seed, rng)
        for reference in REFERENCES[kind]:
            changed = _change_score(*change, reference)
            scores[reference].append(
                [
                    *_cluster_scores(*cluster, reference),
                    changed,
                    # Every other reference cancels it exactly.
                    _change_score(*restless, reference) if reference == "recorded" else changed,
                    _lead_score(*lead, reference),
                    _cluster_scores(*in_real, reference)[0] if in_real else np.nan,
                ]
            )
    return {reference: np.array(rows) for reference, rows in scores.items()}


def _rows(kind, runs):
    scores = measure(kind, runs)
    overall = {reference: np.nanmean(values, axis=1) for reference, values in scores.items()}
    best = max(overall, key=lambda reference: overall[reference].mean())
    behind = {reference: overall[best] - values for reference, values in overall.items()}
    error = {reference: gaps.std() / np.sqrt(max(runs - 1, 1)) for reference, gaps in behind.items()}
    for reference, values in scores.items():
        yield [
            kind.capitalize(),
            CHOICES[reference] + " (proposed)" * (reference == "average"),
            *("not run" if np.isnan(mean) else f"{mean:.2f}" for mean in values.mean(axis=0)),
            f"{overall[reference].mean():.2f}",
            "best" if reference == best else f"{behind[reference].mean():.2f} ± {error[reference]:.2f}",
        ]


def section(runs=12):
    titles = [
        "Best cluster",
        "All clusters",
        "Change",
        "Change, restless reference",
        "Arrow",
        "Cluster in real signals",
        "Mean",
        "Behind the best",
    ]
    return [
        "## References",
        paragraph(f"""Each reference gets the same {runs} simulated heads, grids or sets of shafts, which have a shared
        reference and volume conduction. Every score is a Jaccard index between what was planted and what is shown, so
        misses and false findings both lower it; a bipolar channel stands for its two contacts. The last column has the
        standard error over runs."""),
        paragraph(f"""For the clusters, {PATCH} neighbours share a rhythm for {SECONDS} s; the focal method's best
        recurring cluster is scored, and then all its clusters together. For the change, they share one in half of the
        trials, and the topography's significant electrodes are scored; a restless reference picks up a rhythm of half
        that size in the same trials. For the arrow, one channel leads a distant one by {1000 * DELAY:g} ms. The cluster
        is also planted in the real recordings, without spread. In half of the runs the neighbours have no lag, and
        subtracting them from each other then removes much of what they share."""),
        table(["Kind", "Reference", *titles], [row for kind in REFERENCES for row in _rows(kind, runs)]),
    ]
