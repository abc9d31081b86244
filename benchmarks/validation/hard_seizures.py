"""Seizures on the hard benchmark: recordings without one, spikes, changed spectra, planted rhythms and real ones."""

import csv
from functools import cache, partial

import mne
import numpy as np
from scipy import fft

import synchroscope as sy
from synchroscope.analysis.seizures.changes import KINDS, find_change
from synchroscope.analysis.seizures.course import of_kind
from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking
from synchroscope.analysis.stats.roc import area_under_curve
from validation.hard import real, scenes, truth
from validation.markdown import paragraph, table

SHORT, LONG = (10, 14), (60, 20)  # s of baseline, and of searched time
START = 3  # s after the baseline, at which a rhythm is planted
N_PLANTED = 6
LONGEST_DELAY = 0.02  # s
TOLERANCE = 2  # s
RHYTHMS = ("theta", "alpha", "beta", "gamma")
# Each is a file, or a name of `real.RECORDINGS`, and its seconds without a seizure.
SCALP = [("visual-attention", 238), ("eyes open", 60), ("eyes closed", 59), ("scalp-seizure/seizure.edf", 160)]
HELD_OUT = [
    (f"rest-and-motor/S00{subject}R0{run}.edf", 120 if run == 3 else 59)
    for subject, run in ((2, 1), (3, 1), (1, 2), (3, 2), (1, 3), (3, 3))
]
IMPLANTS = [("deep-brain/sub-001_ses-MedOff_task-Rest_ieeg.vhdr", 59), ("ieeg-bids", 19)]
SEIZURES = ["grid-seizure/sample_ecog.edf", "onset-zone/pt01_sz1_14ch_m10_p20.edf", "scalp-seizure/seizure.edf"]
GAINS = {
    "9–11 Hz grows fourfold": lambda freqs: 1 + 3 * np.exp(-0.5 * (freqs - 10) ** 2),
    "A line 1 Hz wide grows tenfold": lambda freqs: 1 + 9 * np.exp(-2 * (freqs - 20) ** 2),
    "Fast activity replaces slow": lambda freqs: 0.3 + (np.minimum(freqs, 60) / 15) ** 2,
}


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info, verbose="error")


def measured(raw, border):
    """The baseline, which ends at `border`, and the searched time, with the default preparation."""
    signal = sy.prepare(raw, marks=[("seizure onset", border, border)])
    return [contact_locking(signal, LockingSettings(), span, border) for span in ((0, border), (border, raw.times[-1]))]


def times_of(raw, border):
    """(kind, channel): s after `border`; NaN for the contacts that do not change, or are left out as bad."""
    parts = measured(raw, border)
    times = [parts[0]["channel"].copy(data=find_change(*parts, kind).time) for kind in KINDS]
    return np.array([one.reindex(channel=raw.ch_names) for one in times])


def simulated(kind, run, lengths=SHORT):
    """A recording, the end of its baseline, and a generator. Every other run has real spectra, if they are there."""
    spectra = "real" if run % 2 and real.data_folder() else "simulated"
    scene = scenes.scene(kind, 5000 + run, spectra=spectra, sfreq=160)
    return scene.raw(sum(lengths)), lengths[0], scene.rng


@cache
def _recording(name):
    if name in real.RECORDINGS:
        return real.recording(name)
    raw = sy.read(real.data_folder() / name).pick(["eeg", "ecog", "seeg", "dbs"], exclude="bads").load_data()
    return raw.resample(400, verbose="error") if raw.info["sfreq"] > 1000 else raw


def clipped(recordings, run, lengths=SHORT):
    """As `simulated`, from a random part of one of some real recordings. In a short one, both lengths shrink."""
    rng, (name, seconds) = np.random.default_rng([run, 17]), recordings[run % len(recordings)]
    length = min(sum(lengths), seconds - 1)
    raw, start = _recording(name), rng.uniform(0, seconds - length)
    return with_data(raw, raw.get_data(tmin=start, tmax=start + length)), length * lengths[0] / sum(lengths), rng


def preictal(run):
    """One of the eight grid recordings from before a seizure; its first half is the baseline."""
    return _recording(f"grid-eight-seizures/sz{run % 8 + 1}_pre.edf"), 5, np.random.default_rng([run, 18])


def all_preictal(run):
    """Those eight in a row, in a random order. They come from different times, so this baseline is a restless one."""
    rng = np.random.default_rng([run, 19])
    raws = [preictal(number)[0] for number in rng.permutation(8)]
    pieces = [raw.get_data() - raw.get_data().mean(axis=1, keepdims=True) for raw in raws]
    return with_data(raws[0], np.hstack(pieces)), LONG[0], rng


def filtered(gain, raw, border, rng):
    """From a second after the baseline, all channels pass through one filter. Their coupling stays."""
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    data = data - data.mean(axis=1, keepdims=True)
    length, start = fft.next_fast_len(2 * data.shape[1], True), round((border + 1) * sfreq)
    changed = fft.irfft(fft.rfft(data, length) * gain(fft.rfftfreq(length, 1 / sfreq)), length)
    data[:, start:] = changed[:, start : data.shape[1]]
    return with_data(raw, data), border, rng


def own_rhythms(raw, border, rng):
    """Every channel gets a rhythm of its own, 1 Hz wide and twice its size, at the same frequency as the others'."""
    data, sfreq = raw.get_data().copy(), raw.info["sfreq"]
    start = round((border + 1) * sfreq)
    rhythms = truth.rhythm((9.5, 10.5), [0], data[:, start:].shape, sfreq, rng)[:, 0]
    data[:, start:] += 2 * data.std(axis=1, keepdims=True) * rhythms
    return with_data(raw, data), border, rng


def at_reference(raw, border, rng):
    """The reference electrode alone picks up a rhythm, as large as a contact's signal."""
    data, sfreq = raw.get_data().copy(), raw.info["sfreq"]
    start, band = round((border + 1) * sfreq), truth.BANDS[rng.choice(RHYTHMS[:3])]
    data[:, start:] -= np.median(data.std(axis=1)) * truth.rhythm(band, [0], data[0, start:].shape, sfreq, rng)
    return with_data(raw, data), border, rng


def with_spikes(raw, border, rng):
    """Neighbouring contacts share spikes and slow waves at random times throughout, 6 to 60 in a minute."""
    data, sfreq = raw.get_data().copy(), raw.info["sfreq"]
    lags = np.arange(-round(sfreq), round(sfreq) + 1) / sfreq
    shape = -9 * np.exp(-0.5 * (lags / 0.012) ** 2) + 3 * np.exp(-0.5 * ((lags - 0.11) / 0.06) ** 2)
    rows = [raw.ch_names.index(name) for name in truth.patch(raw, N_PLANTED, rng)]
    sizes = (rng.random(raw.n_times) < 10 ** rng.uniform(-1, 0) / sfreq) * rng.lognormal(0, 0.3, raw.n_times)
    data[rows] += data[rows].std(axis=1, keepdims=True) * np.convolve(sizes, shape, "same")
    return with_data(raw, data), border, rng


def false_alarms(make, runs, change=None):
    """For each kind, how many of `runs` recordings have any contact that changes."""
    cases = (change(*make(run)) if change else make(run) for run in range(runs))
    counts = sum(np.isfinite(times_of(raw, border)).any(axis=1).astype(int) for raw, border, _ in cases)
    return dict(zip(KINDS, counts.tolist(), strict=True))


def other_times():
    """As `false_alarms`, for each of the eight recordings from before a seizure against each other one."""
    parts = [contact_locking(sy.prepare(preictal(run)[0]), LockingSettings(), (0, 10), 0) for run in range(8)]
    pairs = [(one, other) for one in parts for other in parts if one is not other]
    names = sorted(set.intersection(*(set(part["channel"].values) for part in parts)))
    pairs = [[part.sel(channel=names) for part in pair] for pair in pairs]
    return {kind: sum(np.isfinite(find_change(*pair, kind, False).time).any() for pair in pairs) for kind in KINDS}


def planted(make, runs, rhythm, in_band=False, stops=False):
    """(kind, contact): errors in s of the planted contacts' times, NaN if missed. Then the others' times.

    The rhythm is twice each contact's signal above 2 Hz, or `in_band` twice that in its own band. It starts after the
    baseline, or else `stops` there.
    """
    errors, others, band = [], [], truth.BANDS[rhythm]
    for run in range(runs):
        raw, border, rng = make(run)
        delays = {member: rng.uniform(0, LONGEST_DELAY) for member in truth.patch(raw, N_PLANTED, rng)}
        locked = truth.plant(raw, delays, band, 2, rng, against=band if in_band else None).get_data()
        data = np.where((raw.times >= border + START) != stops, locked, raw.get_data())
        times, is_member = times_of(with_data(raw, data), border), np.isin(raw.ch_names, list(delays))
        errors.append(times[:, is_member] - START)
        others.append(times[:, ~is_member])
    return np.hstack(errors), np.hstack(others)


def null_sources(runs):
    """Title: the maker of recordings, and how many."""
    sources = {f"Simulated {kind}": (partial(simulated, kind), runs // 2) for kind in ("grid", "depth")}
    if real.data_folder():
        sources["Grid, before each of eight seizures"] = preictal, min(8, runs)
        sources["Two implants of 9 and 12 contacts"] = partial(clipped, IMPLANTS), runs
        for title, recordings in (("Scalp", SCALP), ("Held-out scalp", HELD_OUT)):
            sources[title] = partial(clipped, recordings), runs
            sources[f"{title}, long"] = partial(clipped, recordings, lengths=LONG), runs // 2
    return sources


def _null_table(runs):
    def cell(counts, number):
        return f"{', '.join(map(str, counts.values()))} of {number}"

    rows = []
    for title, (make, count) in null_sources(runs).items():
        fewer = min(count, runs // 4 if "long" in title else runs // 3)
        changed = [cell(false_alarms(make, fewer, change), fewer) for change in (with_spikes, at_reference)]
        rows.append([title, cell(false_alarms(make, count), count), *changed])
    if real.data_folder():
        rows.append(["Grid, baseline from another time", cell(other_times(), 56), "–", "–"])
    return table(["Recordings", "As they are", "With spikes", "With a rhythm at the reference"], rows)


def _spectrum_table(runs):
    changes = [*(partial(filtered, gain) for gain in GAINS.values()), own_rhythms]
    rows = [
        [title, runs, *(false_alarms(make, runs, change)["joins"] for change in changes)]
        for title, (make, _) in null_sources(runs).items()
        if "long" not in title and title != "Scalp"
    ]
    return table(["Recordings", "Number", *GAINS, "Unrelated 10 Hz rhythms"], rows)


def planted_sources():
    sources = {"Simulated grid": partial(simulated, "grid", lengths=LONG)}
    if real.data_folder():
        sources["Grid, the eight in a row"] = all_preictal
        sources["Held-out scalp"] = partial(clipped, HELD_OUT[-2:], lengths=LONG)
    return sources


def _found(errors):
    return ", ".join(f"{100 * np.mean(np.abs(one) <= TOLERANCE):.0f}" for one in errors)


def _planted_table(runs):
    rows = []
    for title, make in planted_sources().items():
        for size, in_band in (("the whole signal", False), ("its own band", True)):
            errors, others = zip(*(planted(make, runs, rhythm, in_band) for rhythm in RHYTHMS), strict=True)
            found = [_found([one[kind] for one in errors]) for kind in range(2)]
            leaving = "–" if in_band else _found([planted(make, runs, one, stops=True)[0][2] for one in RHYTHMS])
            error, share = np.nanmedian(np.hstack(errors)[:2]), np.isfinite(np.hstack(others)[:2]).any(axis=0).mean()
            rows.append([title, size, *found, leaving, f"{error:+.2f}", f"{share:.1%}"])
    titles = ["Background", "Twice", "Become active, %", "Join, %", "Leave, %", "Median error, s", "Other contacts"]
    return table(titles, rows)


def marked_seizure(path, reference="auto"):
    """The result for a real recording whose marks give one seizure."""
    return sy.seizures(sy.prepare(sy.read(real.data_folder() / path), reference=reference))


def eight_seizures():
    before, during = (
        [sy.prepare(_recording(f"grid-eight-seizures/sz{number}_{state}.edf")) for number in range(1, 9)]
        for state in ("pre", "ict")
    )
    return sy.seizures(during, baseline=before)


def zone_agreement(result):
    """For each kind, the chance that a contact of the clinicians' onset zone changes before one outside it."""
    with (real.data_folder() / "onset-zone/soz.tsv").open(encoding="utf-8") as file:
        zone = [row["name"] for row in csv.DictReader(file, delimiter="\t") if row["soz"] == "1"]
    is_inside = np.isin(result["channel"], zone)
    earliness = {kind: -result[kind][0].fillna(1e6).values for kind in KINDS}
    return {kind: area_under_curve(earliness[kind][is_inside], earliness[kind][~is_inside]) for kind in KINDS}


def _summary(result):
    count = f"{result['joins'].count('channel').median():.0f}"
    if result.sizes["seizure"] > 1:
        return f"{count}; likeness {float(result['likeness'].median()):.2f}"
    if not result["joins"].count():
        return count
    first = result.isel(seizure=0, channel=int(np.nanargmin(result["joins"][0].values)))
    return f"{count}; {first['channel'].item()} at {first['joins'].item():+.2f} s, {first['first_band'].item()}"


def _real_part():
    results = {path.split("/")[0]: marked_seizure(path) for path in SEIZURES}
    results["grid-seizure, bipolar"] = marked_seizure(SEIZURES[0], "bipolar")
    results["grid-eight-seizures"] = eight_seizures()
    rows = [
        [name, result.sizes["channel"], *(_summary(of_kind(result, kind)) for kind in KINDS)]
        for name, result in results.items()
    ]
    areas = zone_agreement(results["onset-zone"])
    return [
        "### Real seizures",
        paragraph("""Their true order is not known. Each cell gives the number of contacts, and the first with its time
            from the mark and its band. For several seizures, it gives the median number, and the median rank
            correlation of the contacts' mean change between two of them."""),
        table(["Recording", "Contacts", "Become active", "Join", "Leave"], rows),
        paragraph(f"""In onset-zone, the clinicians marked 10 of the 14 contacts. The chance that one of those comes
            before an unmarked one (the AUC) is {areas["activates"]:.2f} for becoming active, {areas["joins"]:.2f} for
            joining and {areas["leaves"]:.2f} for leaving. This is one seizure, which was looked at while the method was
            made. It is an example, and no evidence that the order finds an onset zone."""),
    ]


def section(runs=24):
    parts = [
        "## Following a seizure on the hard benchmark",
        "### False alarms",
        paragraph(f"""Recordings without a seizure in which any contact becomes active, joins, or leaves, each at a
            nominal 5%. The baseline lasts {SHORT[0]} s and the search {SHORT[1]} s, or {LONG[0]} s and {LONG[1]} s in
            the long ones, and less where a recording is short. The preparation is the default. The spikes are
            simulated, and added to {N_PLANTED} neighbouring contacts at 6 to 60 a minute. Clips of one real recording
            overlap, so they are not independent, and its activity may truly change. The constants were set on the
            real recordings that are not called held out."""),
        _null_table(runs),
        paragraph(
            "Recordings in which any contact joins after the spectrum has changed, though no coupling was added:"
        ),
        _spectrum_table(runs // 6),
        "### Planted rhythms",
        paragraph(f"""After a baseline of {LONG[0]} s, one rhythm starts in {N_PLANTED} neighbouring contacts, with
            delays of up to {1000 * LONGEST_DELAY:g} ms; for leaving, it stops. It is twice each contact's
            whole signal above 2 Hz, or only that in the rhythm's own band. The cells give the contacts that are
            found within {TOLERANCE} s of the truth, for theta, alpha, beta and gamma, of {N_PLANTED * (runs // 12)}
            each. A positive error is late. The last
            column gives the other contacts that become active or join. The eight grid recordings come from
            different times, so contacts truly change where one follows another. A planted contact that the cleaning
            leaves out counts as missed, as two on the scalp do."""),
        _planted_table(runs // 12),
    ]
    return parts + _real_part() if real.data_folder() else parts
