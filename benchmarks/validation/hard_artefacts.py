"""Whether artefacts in real backgrounds become findings, and whether coupling beside them is still found."""

from functools import cache, partial

import mne
import numpy as np

import synchroscope as sy
from synchroscope.analysis import reference_check
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.cleaning.record import cleaning_of
from synchroscope.analysis.recording.history import history_of
from validation.hard import artefacts, real, truth
from validation.markdown import paragraph, table

SFREQ, SECONDS = 128, 60
TEN_TWENTY = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]
# By kind: the channels that are coupled, and those that an artefact singles out.
PLACES = {
    "scalp": (["Cz", "C4", "Pz", "P4"], ["T7", "F7", "P7", "C3"]),
    "grid": (["G1", "G2", "G9", "G10"], ["G15", "G16", "G23", "G24"]),
}
BAND, DELAY = (8, 13), 0.025


@cache
def _stock(kind, number):
    """Names, and (channel, time) of a real recording without its own blinks, followed by its mirror image."""
    if kind == "scalp":
        files, names = [f"rest-and-motor/S00{number + 1}R02.edf"], TEN_TWENTY
    else:
        files, names = real.RECORDINGS["grid-eight-seizures"][1], [f"G{n}" for n in range(1, 25)]
    parts = []
    for file in files:
        raw = sy.read(real.data_folder() / file).pick(names)
        raw = sy.prepare(raw, notch=60, highpass=0.5, resample=SFREQ, reference="recorded", clean=["eyes"])
        data = raw.get_data(tmax=SECONDS)
        parts.append(data - np.linspace(data[:, 0], data[:, -1], data.shape[1], axis=1))
    data = np.hstack(parts)
    return names, np.hstack([data, -data[:, ::-1]])


def background(kind, rng):
    """Each channel's real signal from another time, so that none is coupled to another."""
    names, stock = _stock(kind, int(rng.integers(3)) if kind == "scalp" else 0)
    starts = rng.permutation(len(names)) * (stock.shape[1] // len(names)) + rng.integers(stock.shape[1])
    data = [row.take(start + np.arange(SECONDS * SFREQ), mode="wrap") for row, start in zip(stock, starts, strict=True)]
    return mne.io.RawArray(data, mne.create_info(names, SFREQ, "eeg" if kind == "scalp" else "ecog"), verbose="error")


def _later_half(raw, planted):
    planted[:, : raw.n_times // 2] = raw.get_data(stop=raw.n_times // 2)
    return planted


class Clusters:
    title, band, rhythm, strength = "Recurring cluster", (None, None), (13, 30), 0.8

    def plant(self, raw, members, rng):
        return truth.plant(
            raw, dict(zip(members, rng.uniform(0, 0.01, 4), strict=True)), self.rhythm, self.strength, rng
        )

    def findings(self, raw, clean):
        signal, (low, high) = sy.prepare(raw, clean=clean), self.band
        result = sy.clusters(signal, method="focal", window=4, fmin=low, fmax=high, n_surrogates=39)
        return [cluster.channels for cluster in reference_check.recurring_clusters(result)]

    def is_found(self, findings, members):
        return any(truth.jaccard(channels, members) >= 0.5 for channels in findings)


class SlowClusters(Clusters):
    title, band, rhythm, strength = "Recurring cluster at 1–8 Hz", (1, 8), (1, 8), 1.5


class Arrows:
    title = "Clear arrow"

    def plant(self, raw, members, rng):
        return truth.plant(raw, {members[0]: 0, members[3]: DELAY}, (10, 22), 1.5, rng, against=(10, 22))

    def findings(self, raw, clean):
        trials = sy.prepare(raw, marks=[("all", 0, SECONDS)], periods=["all"], clean=clean)
        picks = [name for names in PLACES["scalp" if "Cz" in raw.ch_names else "grid"] for name in names[::3]]
        picks += raw.ch_names[2:4] if "G1" in raw.ch_names else ["Fp1", "F8"]
        result = sy.delays(trials, picks=picks, fmin=4, fmax=24, fstep=1, max_delay=0.06, n_resamples=20)
        return [(arrow.source, arrow.sink) for arrow in reference_check.clear_arrows(result)]

    def is_found(self, findings, members):
        return (members[0], members[3]) in findings


class Differences:
    """Between the trials of the earlier and the later half."""

    title = "Difference in local synchrony"

    def plant(self, raw, members, rng):
        return _later_half(raw, truth.plant(raw, dict.fromkeys(members, 0), BAND, 1.5, rng, against=BAND))

    def findings(self, raw, clean):
        marks = [("a" if start < SECONDS / 2 else "b", start, start) for start in range(SECONDS)]
        trials = sy.prepare(raw, marks=marks, events=["a", "b"], tmin=0, tmax=1 - 1 / SFREQ, clean=clean)
        freqs = [5, 7, 9, 11, 14, 20, 26, 33, 40]
        result = sy.topography(trials["a"], trials["b"], freqs=freqs, decim=8, n_permutations=199)
        return result["channel"].values[result["p_corrected"].values <= 0.05].tolist()

    def is_found(self, findings, members):
        return bool(set(findings) & set(members))


class Stimulated(Differences):
    """Between the windows of the earlier and the later half."""

    title = "Contact that differs"

    def plant(self, raw, members, rng):
        return _later_half(raw, truth.plant(raw, dict.fromkeys(members, 0), (8, 45), 1.0, rng))

    def findings(self, raw, clean):
        result = sy.clusters(sy.prepare(raw, clean=clean), method="focal", window=2, n_surrogates=0)
        test = sy.compare(*(result.sel(window=slice(*span)) for span in ((0, 29), (31, 60))), n_permutations=399)
        return test["channel"].values[test["mean_plv_p_corrected"].values <= 0.05].tolist()


def _nothing(raw, _free, _rng):
    return raw


BOTH, SCALP = ("grid", "scalp"), ("scalp",)
CASES = {
    "None": (_nothing, BOTH, Clusters()),
    "Flat stretch": (artefacts.flat, BOTH, Clusters()),
    "Saturated stretch": (artefacts.saturated, BOTH, Clusters()),
    "Stretch filled with a line": (artefacts.filled, BOTH, Clusters()),
    "Missing stretch": (artefacts.missing, BOTH, Clusters()),
    "Marked artefact": (artefacts.marked, BOTH, Clusters()),
    "Bridge of three electrodes": (artefacts.bridged, BOTH, Clusters()),
    "Marked stimulation pulses": (artefacts.pulses, BOTH, Stimulated()),
    "Heartbeat": (artefacts.heartbeat, BOTH, Arrows()),
    "Blinks and glances, no eye leads": (artefacts.eyes, SCALP, SlowClusters()),
    "Blinks and glances, with eye leads": (artefacts.eyes_with_leads, SCALP, SlowClusters()),
    "Blinks and glances in one condition": (artefacts.eyes_in_later_half, SCALP, Differences()),
    "Gross artefacts in 40% of one condition": (artefacts.gross, SCALP, Differences()),
    "Muscle in one condition": (artefacts.muscle, SCALP, Differences()),
    "Marked stimulation pulses again": (artefacts.pulses, BOTH, Clusters()),
    "Gross artefacts in 15% of one condition": (partial(artefacts.gross, share=0.15), SCALP, Differences()),
}


def outcome(case, seed, *, coupled=False, clean=True):
    """Whether the coupling is found; or without any, whether anything is. None if the recording is refused."""
    add, kinds, analysis = CASES[case]
    kind, rng = kinds[seed % len(kinds)], np.random.default_rng([seed, list(CASES).index(case)])
    raw, (members, free) = background(kind, rng), PLACES[kind]
    raw = add(analysis.plant(raw, members, rng) if coupled else raw, free, rng)
    try:
        findings = analysis.findings(raw, clean)
    except InputError:
        return None
    return analysis.is_found(findings, members) if coupled else bool(findings)


def _share(outcomes):
    return "refused" if None in outcomes else f"{sum(outcomes)} of {len(outcomes)} ({np.mean(outcomes):.0%})"


def row(case, runs):
    """Seeds from 100 on; the rules were worked out on lower ones."""
    seeds = range(100, 100 + runs)
    return [
        case.removesuffix(" again"),
        CASES[case][2].title,
        _share([outcome(case, seed, clean=False) for seed in seeds[: runs // 5]]),
        _share([outcome(case, seed) for seed in seeds]),
        _share([outcome(case, seed, coupled=True) for seed in seeds[: runs // 2]]),
    ]


UNTOUCHED = {
    "grid-seizure": ("*.edf", ()),
    "grid-eight-seizures": ("*.edf", ()),
    "onset-zone": ("*.edf", ()),
    "seizure-waves": ("*.edf", ()),
    "scalp-seizure": ("*.edf", ()),
    "ieeg-bids": ("*.vhdr", ()),
    "deep-brain": ("*.vhdr", ()),
    "visual-attention": ("*.set", ["square"]),
    "rest-and-motor": ("*.edf", ["T1", "T2"]),
    "erp-20-subjects": ("*-epo.fif", ()),
}


def _untouched_row(name):
    (pattern, events), totals, removed = UNTOUCHED[name], np.zeros((3, 2)), {}
    for path in sorted((real.data_folder() / name).glob(pattern)):
        inst = sy.read(path)
        present = [event for event in events if event in inst.annotations.description]
        history = history_of(sy.prepare(inst, events=present))
        cleaning, counts = cleaning_of(history), history[-1].get("trials", {}).values()
        totals += [
            (len(cleaning.left_out), len(mne.pick_types(inst.info, eeg=True, ecog=True, seeg=True, dbs=True))),
            (sum(cleaning.lost.values()), cleaning.seconds),
            (sum(tally["found"] - tally["kept"] for tally in counts), sum(tally["found"] for tally in counts)),
        ]
        for one in cleaning.removed:
            removed[one.kind] = removed.get(one.kind, 0) + one.count
    shares = [f"{part / whole:.1%}" if whole else "" for part, whole in totals]
    return [f"`{name}`", *shares, ", ".join(f"{kind}: {count}" for kind, count in removed.items()) or "Nothing"]


def section(runs=50):
    if not real.data_folder():
        return ["## Artefacts", "This section needs the real recordings."]
    return [
        "## Artefacts",
        paragraph(f"""Each data set is {SECONDS} s of real signals: 24 contacts of a grid between seizures, or 19 scalp
        channels with the eyes closed. Each channel is taken from another time, so any finding is false. One artefact is
        planted, the recording goes through `sy.prepare` with its defaults, and the analysis that the artefact would
        mislead is run. For the last column, coupling is planted beside the artefact, on other channels."""),
        table(
            ["Artefact", "Finding", "False, without cleaning", "False, with cleaning", "Coupling found, with cleaning"],
            [row(case, runs) for case in CASES],
        ),
        paragraph("""Dropouts and marked artefacts last 2–25 s on four channels. The eyes, gross artefacts and muscle
        are planted on the scalp only. Muscle is not removed but named as the cause of a difference, whether or not
        the recording is cleaned. The coupling is a shared rhythm in four neighbours, in the later half for a
        difference, or a lead of 25 ms between two channels."""),
        paragraph("""The pulses do not cause the misses of `compare`: on the same data sets without them, it finds
        the coupling in 18 of 25 (72%). Half a minute on each side often holds too few independent periods for a test.
        Rejecting 40% of 30 trials leaves about 18 on each side, with which the search often misses the coupling too.
        The planted eyes mislead no analysis even when they stay in, so those rows show only that removing them makes
        nothing lock, and loses no coupling."""),
        paragraph("""The next table shows what the same defaults leave out of the real recordings as they are. The time
        includes the zeros that pad the end of some files."""),
        table(["Recordings", "Channels", "Time", "Trials", "Subtracted"], [_untouched_row(name) for name in UNTOUCHED]),
    ]
