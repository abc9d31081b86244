"""Delay arrows on the hard benchmark: false ones, missed ones, and whether real ones recur."""

from functools import partial

import mne
import numpy as np

import synchroscope as sy
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.evidence import screen
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.recording.signals import Trials
from validation.hard import nulls, real, scenes, truth
from validation.inputs import real_eeg
from validation.markdown import paragraph, table

SFREQ, FEW_CHANNELS, N_TRIALS = 128, 12, 60
STRENGTHS = (0.5, 1, 2)
N_AVERAGED = 16  # the fewest channels that get the average reference
# As the app searches a selected band above the usual one.
FAST_BANDS = ({"fmin": 30, "fmax": 80, "bandwidth": 4}, {"fmin": 80, "fmax": 150, "bandwidth": 5})
FAST_SFREQ = 400
FIRST_SEED = 5000  # The method was developed on lower ones.


def clear(result):
    return result.to_dataframe().query("not zero_lag and not ambiguous")


def _scene(kind, seed, sfreq=SFREQ, **options):
    """Every other one has real spectra, if the recordings are there."""
    spectra = "real" if seed % 2 and real.data_folder() else "simulated"
    return scenes.scene(kind or scenes.KINDS[seed % 3], seed, spectra=spectra, sfreq=sfreq, **options)


def _mixed(kind, seed, reference="auto", **options):
    return sy.prepare(nulls.trials(_scene(kind, seed, **options), n_trials=N_TRIALS), reference=reference)


def _segments(raw, count, length=1.0):
    return sy.prepare(raw, marks=[("all", 0, count * length)], periods="all", segment=length)


def _conditions(null, seed):
    epochs = sy.prepare(nulls.trials(_scene(None, seed), null, N_TRIALS))
    return epochs.pick(epochs.ch_names[:FEW_CHANNELS])


def _overlapping(overlap, seed):
    raw = sy.prepare(_scene(None, seed).raw(60))
    raw.pick(raw.ch_names[:FEW_CHANNELS])
    return mne.make_fixed_length_epochs(raw, 1.5, overlap=1.5 * overlap, preload=True, verbose="error")


NULLS = {
    "60 dipoles": partial(_mixed, "scalp"),
    "60 dipoles, with the recorded mastoid reference": partial(_mixed, "scalp", reference="recorded"),
    "Grid, shared reference, leakage +0.3": partial(_mixed, "grid", leakage=0.3),
    "Grid, shared reference, leakage −0.2": partial(_mixed, "grid", leakage=-0.2),
    "Depth electrodes, shared reference, leakage of either sign": partial(_mixed, "depth"),
    "Only 12 segments of 1 s": lambda seed: _segments(_scene(None, seed).raw(12), 12),
    **{f"Trials that overlap by {overlap:.0%}": partial(_overlapping, overlap) for overlap in (0.09, 0.75)},
    **{
        f"Two conditions: {null}": partial(_conditions, null)
        for null in ("a response in one condition", "a doubled response", "a changed spectrum", "more sensor noise")
    },
}


def passes_screening(epochs, **band):
    """No arrow is clear unless its pair passes this first step of `sy.delays`, so the rest can be spared."""
    settings = DelaySettings(**band).settled(trials := Trials.of(epochs))
    bands = Bands(trials, settings.bank(trials), settings.max_delay).transform()
    screening = screen(bands, settings.max_delay, settings.alpha / 2, settings.seed)
    return screening.best.max() > screening.threshold


def _has_arrow(epochs, **band):
    return passes_screening(epochs, **band) and not clear(sy.delays(epochs, **band)).empty


def has_arrow(null, seed):
    return _has_arrow(NULLS[null](seed))


def fast_table(runs):
    rows = []
    for kind in scenes.KINDS:
        sets = (_mixed(kind, FIRST_SEED + run, sfreq=FAST_SFREQ) for run in range(runs))
        rates = np.mean([[_has_arrow(epochs, **band) for band in FAST_BANDS] for epochs in sets], axis=0)
        rows.append([kind.capitalize(), *(f"{rate:.0%}" for rate in rates)])
    return [
        paragraph(
            f"""In the app, delays follow a selected band above 30 Hz, with wider filters. These are the shares of
            {runs} sets with a clear arrow there, at {FAST_SFREQ} Hz. The implants have leakage of either sign."""
        ),
        table(["Data without any delay", *("{fmin}–{fmax} Hz".format(**band) for band in FAST_BANDS)], rows),
    ]


def _background(is_untouched, seed):
    if not is_untouched:
        return _scene(None, seed, sfreq=160).raw(60)
    return real.recording(("eyes open", "grid-eight-seizures")[seed % 2])


def planted(band, strength, is_untouched, seed):
    """Whether the planted arrow is clear and points the right way; whether it points back; its delay over the truth."""
    rng, (low, high) = np.random.default_rng([seed, 13]), truth.BANDS[band]
    raw = _background(is_untouched, seed)
    raw.pick(rng.choice(raw.ch_names, N_AVERAGED, replace=False).tolist())
    (leader, follower), delay = raw.ch_names[:2], rng.uniform(0.012, 0.04)
    raw = truth.plant(raw, {leader: 0, follower: delay}, (low, high), strength, rng, against=(low, high))
    epochs = _segments(raw, 40, 1.5)
    arrows = clear(sy.delays(epochs, **({"fmin": 30, "fmax": 60} if high > 30 else {})))
    arrows = arrows.query("source in [@leader, @follower] and sink in [@leader, @follower]")
    arrows = arrows[(arrows["fmax"] >= low) & (arrows["fmin"] <= high)]
    if arrows.empty:
        return False, False, np.nan
    is_right = arrows["source"].iloc[0] == leader
    return is_right, not is_right, arrows["delay"].iloc[0] / delay if is_right else np.nan


def _truth_row(band, runs):
    cells = [(strength, is_untouched) for is_untouched in (False, True) for strength in STRENGTHS]
    outcomes = {
        cell: np.array([planted(band, *cell, FIRST_SEED + seed) for seed in range(runs)], float)
        for cell in cells
        if real.data_folder() or not cell[1]
    }
    together = np.concatenate(list(outcomes.values()))
    ratios = together[np.isfinite(together[:, 2]), 2]
    return [
        "{}–{}".format(*truth.BANDS[band]),
        *(f"{outcomes[cell][:, 0].mean():.0%}" if cell in outcomes else "not run" for cell in cells),
        f"{together[:, 1].mean():.0%}",
        "{:.2f} ({:.2f}–{:.2f})".format(*np.quantile(ratios, [0.5, 0.1, 0.9])) if len(ratios) else "",
        f"{(np.abs(ratios - 1) <= 0.15).mean():.0%}" if len(ratios) else "",
    ]


def recurring(events, others):
    """For each clear arrow among `events`: whether `others` has it as a clear arrow, and as any delay."""
    outcomes = []
    for arrow in events[~events["ambiguous"]].itertuples():
        same = others[(others["source"] == arrow.source) & (others["sink"] == arrow.sink)]
        same = same[(same["fmin"] <= arrow.fmax) & (same["fmax"] >= arrow.fmin)]
        outcomes.append((not same["ambiguous"].all(), len(same) > 0))
    return np.array(outcomes)


def odd_and_even(reference):
    trials = sy.prepare(real_eeg(), reference=reference, events="square")
    odd, even = (sy.delays(trials[first::2]).to_dataframe().query("not zero_lag") for first in (0, 1))
    return recurring(odd, even), recurring(even, odd)


def _recurrence_rows(reference):
    odd, even = odd_and_even(reference)
    return [
        [reference.capitalize(), name, len(outcomes), *(f"{share:.0%}" for share in outcomes.mean(axis=0))]
        for name, outcomes in (("Odd", odd), ("Even", even), ("Either", np.vstack([odd, even])))
    ]


def section(runs=200):
    per_cell = -(-runs // (2 * len(STRENGTHS)))
    false = [[null, f"{np.mean([has_arrow(null, FIRST_SEED + run) for run in range(runs)]):.1%}"] for null in NULLS]
    titles = [f"{kind} ×{strength}" for kind in ("Simulated", "Real") for strength in STRENGTHS]
    return [
        "## Delay arrows on realistic data",
        paragraph(
            f"""Independent sources are mixed at once, as by a head or an implant, so no arrow is right. Each row has
            {runs} data sets of {N_TRIALS} trials of 1.5 s at {SFREQ} Hz; half have 1/f spectra with rhythms, and half
            the spectra of real recordings. The head has 30 electrodes, the grid 36 contacts and the depth electrodes
            32. The other rows take these three by turns, with {FEW_CHANNELS} of their channels where there are two
            conditions or an overlap. The reference and all settings are the defaults."""
        ),
        table(["Data without any delay", "Sets with a clear arrow"], false),
        *fast_table(-(-runs // 4)),
        paragraph(
            """A response whose latency varies from trial to trial is no null: if it reaches one channel before
            another in every trial, the first truly leads."""
        ),
        paragraph(
            f"""Next, a delay of 12 to 40 ms is planted between two of {N_AVERAGED} channels, which then get the default
            reference, in 40 segments of 1.5 s. Its size is
            given against the background in its band. The backgrounds are the simulated ones above, and untouched real
            recordings (scalp EEG and a grid), all with their shared reference. A cell is the share of {per_cell} data
            sets with a clear arrow in the right direction; the rest are missed, or point the wrong way. The
            delay over the truth is the median, with the 10th and 90th percentiles."""
        ),
        table(
            ["Band (Hz)", *titles, "Wrong way", "Delay over the truth", "Within 15%"],
            [_truth_row(band, per_cell) for band in truth.BANDS],
        ),
        paragraph(
            """Last, the odd and even trials of the EEGLAB sample recording (SCCN) are analysed apart, 40 each. An
            arrow recurs if the other half has it between the same electrodes, in the same direction and in an
            overlapping band. An arrow near a threshold recurs about half of the time, however real it is."""
        ),
        table(
            ["Reference", "Trials", "Clear arrows", "Recur as a clear arrow", "Recur as any delay"],
            [row for reference in ("recorded", "average") if real.data_folder() for row in _recurrence_rows(reference)],
        ),
    ]
