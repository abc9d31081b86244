"""Joining on the hard benchmark: recordings without a change, changed spectra, planted rhythms and real seizures."""

from functools import cache, partial

import mne
import numpy as np
from scipy import fft

import synchroscope as sy
from synchroscope.analysis.recording.timeline import marks_of
from synchroscope.analysis.seizures.course import Episode, follow_seizures
from synchroscope.analysis.seizures.joining import find_joining
from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking
from synchroscope.analysis.seizures.marks import seizures_of, stretches_of
from validation.hard import real, scenes, truth
from validation.markdown import paragraph, table

BASELINE, SEARCHED = 10, 14  # s
FIRST, SECOND = 3, 6  # s after the baseline, at which two groups of contacts are made to join
N_PLANTED = 6  # in each group
LONGEST_DELAY = 0.02  # s
TARGET = 0.05
# Name: the stretch without a seizure, in s.
QUIET = {"eyes open": (0, 60), "eyes closed": (0, 59), "visual-attention": (0, 238), "ieeg-bids": (0, 19)}
HELD_OUT = [f"rest-and-motor/S00{subject}R0{run}.edf" for subject, run in ((2, 1), (3, 1), (1, 2), (3, 2))]
GAINS = {
    "9–11 Hz grows fourfold": lambda freqs: 1 + 3 * np.exp(-0.5 * (freqs - 10) ** 2),
    "A line 1 Hz wide grows tenfold": lambda freqs: 1 + 9 * np.exp(-2 * (freqs - 20) ** 2),
    "Fast activity replaces slow": lambda freqs: 0.3 + (np.minimum(freqs, 60) / 15) ** 2,
}


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info, verbose="error")


def joins(raw, border, band=(None, None)):
    """(channel): s after `border`, where the baseline ends; NaN for those that do not join."""
    locking = contact_locking(sy.prepare(raw), LockingSettings(fmin=band[0], fmax=band[1]), (0, raw.times[-1]), border)
    is_searched = locking["time"].values >= 0
    return find_joining(locking.isel(time=~is_searched), locking.isel(time=is_searched)).time


def simulated(kind, run, reference=None, baseline=BASELINE, searched=SEARCHED):
    """A recording, the end of its baseline, and a generator. Every other run has real spectra, if they are there."""
    spectra = "real" if run % 2 and real.data_folder() else "simulated"
    scene = scenes.scene(kind, 5000 + run, spectra=spectra, sfreq=128)
    raw = scene.raw(baseline + searched)
    return sy.prepare(raw, reference=reference) if reference else raw, baseline, scene.rng


@cache
def _recording(name, reference):
    raw = real.recording(name) if name in real.RECORDINGS else sy.read(real.data_folder() / name).load_data()
    return sy.prepare(raw, reference=reference).load_data() if reference else raw


def clipped(name, run):
    """As `simulated`, from a random part of a real recording."""
    rng, (first, last) = np.random.default_rng([run, 17]), QUIET.get(name, (0, 59))
    length = min(BASELINE + SEARCHED, last - first - 3)
    raw, start = _recording(name, None), rng.uniform(first, last - length)
    data = raw.get_data(tmin=start, tmax=start + length)
    return with_data(raw, data), length * BASELINE / (BASELINE + SEARCHED), rng


def preictal(run):
    """One of the eight grid recordings from before a seizure; its first half is the baseline."""
    raw = _recording(f"grid-eight-seizures/sz{run % 8 + 1}_pre.edf", None)
    return raw, 5, np.random.default_rng([run, 18])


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
    start = round((border + 1) * sfreq)
    data[:, start:] -= np.median(data.std(axis=1)) * truth.rhythm((13, 30), [0], data[0, start:].shape, sfreq, rng)
    return with_data(raw, data), border, rng


def false_alarms(make, runs, change=None, band=(None, None)):
    """How many of `runs` recordings have any contact that joins."""
    cases = (change(*make(run)) if change else make(run) for run in range(runs))
    return sum(np.isfinite(joins(raw, border, band)).any() for raw, border, _ in cases)


def planted(make, runs, rhythm, strength, band=(None, None)):
    """Errors in s of the planted contacts' times, NaN if missed; and the share of the other contacts that join."""
    errors, others = [], []
    for run in range(runs):
        raw, border, rng = make(run)
        members = truth.patch(raw, min(2 * N_PLANTED, len(raw.ch_names) // 2), rng)
        delays = {member: rng.uniform(0, LONGEST_DELAY) for member in members}
        rows, data = [raw.ch_names.index(member) for member in members], raw.get_data().copy()
        starts = np.where(np.arange(len(rows)) < len(rows) / 2, FIRST, SECOND) * (raw.times[-1] - border) / SEARCHED
        locked = truth.plant(raw, delays, truth.BANDS[rhythm], strength, rng).get_data()
        data[rows] = np.where(raw.times >= border + starts[:, None], locked[rows], data[rows])
        times = joins(with_data(raw, data), border, band)
        errors += list(times[rows] - starts)
        others.append(np.isfinite(np.delete(times, rows)).mean())
    return np.array(errors), np.mean(others)


def _rate(count, runs):
    return f"{count} of {runs}" + " (above the target)" * bool(count > TARGET * runs)


def _null_table(runs):
    few = max(runs // 10, 2)
    sources = {f"Simulated {kind}": (partial(simulated, kind), runs // 2) for kind in scenes.KINDS}
    sources["Simulated grid, 60 s and 60 s"] = partial(simulated, "grid", baseline=60, searched=60), few // 4 + 1
    if real.data_folder():
        sources["grid-eight-seizures, before each"] = preictal, min(8, few)
        sources["ieeg-bids, nine contacts, as recorded"] = partial(clipped, "ieeg-bids"), few
        for title, names in (("Scalp", real.names_of("scalp")), ("Held-out scalp", HELD_OUT)):
            sources[title] = lambda run, names=names: clipped(names[run % len(names)], run), 2 * few
    changes = [*(partial(filtered, gain) for gain in GAINS.values()), own_rhythms, at_reference]
    rows = []
    for title, (make, count) in sources.items():
        make, fewer = cache(make), min(count, few)
        changed = [_rate(false_alarms(make, fewer, change), fewer) for change in changes]
        narrow = _rate(false_alarms(make, fewer, band=(8, 16)), fewer)
        rows.append([title, _rate(false_alarms(make, count), count), narrow, *changed])
    titles = [
        "Recordings",
        "No change",
        "No change, 8–16 Hz",
        *GAINS,
        "Unrelated 10 Hz rhythms",
        "A rhythm at the reference",
    ]
    return table(titles, rows)


def _planted_table(runs):
    sources = {f"Simulated {kind}": partial(simulated, kind) for kind in ("grid", "depth")}
    if real.data_folder():
        sources["Eyes open"] = partial(clipped, "eyes open")
        sources["grid-eight-seizures, before each"] = preictal
    cases = [("beta", 1, (4, 45)), ("beta", 0.5, (4, 45)), ("alpha", 1, (4, 45)), ("alpha", 1, (6, 15))]
    rows = []
    for title, make in sources.items():
        make = cache(make)
        for rhythm, strength, band in cases:
            errors, others = planted(make, runs, rhythm, strength, band)
            seen = errors[np.isfinite(errors)]
            timing = f"{np.median(seen):+.2f}, {np.quantile(np.abs(seen), 0.9):.2f}" if len(seen) else "–"
            planting = "{}–{} Hz, {:g}".format(*truth.BANDS[rhythm], strength)
            rows.append(
                [title, planting, "{}–{} Hz".format(*band), f"{np.isnan(errors).mean():.0%}", timing, f"{others:.1%}"]
            )
    titles = ["Background", "Rhythm, size", "Band", "Missed", "Error in s: median, 90% within", "Others that join"]
    return table(titles, rows)


def marked_seizure(name, reference="recorded"):
    """The result for a recording of `real.RECORDINGS` whose marks give one seizure."""
    raw = _recording(name, reference)
    (stretches,) = stretches_of(seizures_of(marks_of(raw)), raw.times[-1])
    spans = stretches.baseline, stretches.searched
    parts = [contact_locking(raw, LockingSettings(), span, stretches.onset) for span in spans]
    return follow_seizures([Episode(name, *parts)])


def eight_seizures(reference="recorded", band=(None, None)):
    def locking(number, state):
        raw = _recording(f"grid-eight-seizures/sz{number}_{state}.edf", reference)
        return contact_locking(raw, LockingSettings(fmin=band[0], fmax=band[1]), (0, 10), 0)

    return follow_seizures([Episode(str(n), locking(n, "pre"), locking(n, "ict")) for n in range(1, 9)])


def _real_table():
    rows = []
    for reference in ("auto", "bipolar"):
        results = {name: marked_seizure(name, reference) for name in ("grid-seizure", "onset-zone")}
        results["grid-eight-seizures"] = eight_seizures(reference)
        results["grid-eight-seizures, 12–45 Hz"] = eight_seizures(reference, (12, 45))
        for name, result in results.items():
            count, is_several = result["joins"].count("channel").median(), result.sizes["seizure"] > 1
            first = f"{float(result['joins'].min()):+.2f}" if count and not is_several else "–"
            likeness = f"{float(result['likeness'].median()):.2f}" if is_several else "–"
            rows.append([name, result.attrs["reference"], f"{count:.0f} of {result.sizes['channel']}", first, likeness])
    return table(["Recording", "Reference", "Contacts that join", "First, in s from the mark", "Likeness"], rows)


def section(runs=200):
    parts = [
        "## Joining a seizure on the hard benchmark",
        "### False alarms",
        paragraph(f"""Recordings in which any contact joins, though no coupling was added; the target is {TARGET:.0%}.
            The baseline lasts {BASELINE} s and the search {SEARCHED} s, or less where the recording is short. The
            reference is the default.
            In the last five columns something changes just after the baseline.
            Clips of one real recording overlap, so
            they are not independent, and its own coupling may truly change. The threshold's constants were set on
            clips of the real recordings that are not called held out."""),
        _null_table(runs),
        "### Planted rhythms",
        paragraph(f"""One rhythm planted in {N_PLANTED} neighbouring contacts, and later in {N_PLANTED} more, with
            delays of up to {1000 * LONGEST_DELAY:g} ms. Its size is relative to each contact's signal above 2 Hz.
            A positive error is late."""),
        _planted_table(max(runs // 25, 2)),
    ]
    if real.data_folder():
        text = """Real seizures, whose true order is not known. For several seizures, the count is their median, and
            the likeness is the median rank correlation of the contacts' mean change between two of them."""
        parts += ["### Real seizures", paragraph(text), _real_table()]
    return parts
