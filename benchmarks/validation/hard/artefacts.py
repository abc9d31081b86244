"""Artefacts to plant. Each makes a Raw from a loaded one, the channels that it may single out, and a generator."""

import mne
import numpy as np
from scipy import signal

from synchroscope.analysis.recording.electrodes.labels import scalp_position
from validation.hard import truth


def _like(raw, data, leads=None, marks=()):
    """`leads` are further channels, as {name: (type, values)}, and `marks` are (start, duration, name, channels)."""
    leads = leads or {}
    kinds = [*raw.get_channel_types(), *(kind for kind, _ in leads.values())]
    info = mne.create_info([*raw.ch_names, *leads], raw.info["sfreq"], kinds)
    made = mne.io.RawArray(np.vstack([data, *(values for _, values in leads.values())]), info, verbose="error")
    made.set_annotations(raw.annotations)
    for start, duration, name, channels in marks:
        made.annotations.append(start, duration, name, [channels])
    return made


def _size(raw):
    """Of the usual channel above 1 Hz."""
    sections = signal.butter(2, 1, "highpass", fs=raw.info["sfreq"], output="sos")
    return np.median(signal.sosfiltfilt(sections, raw.get_data()).std(axis=1))


def _stretch(raw, rng):
    """Of 2 to 25 s, in samples."""
    length = round(rng.uniform(2, 25) * raw.info["sfreq"])
    start = rng.integers(1, raw.n_times - length - 1)
    return slice(start, start + length)


def _in_stretch(change):
    def plant(raw, free, rng):
        data, rows, span = raw.get_data().copy(), [raw.ch_names.index(name) for name in free[:4]], _stretch(raw, rng)
        data[rows, span] = change(data[rows, span], _size(raw), rng)
        return _like(raw, data)

    return plant


def _flat(values, _size, rng):
    """Zeros, the last value, or the noise of an amplifier."""
    return [0, values[:, :1], 3e-7 * rng.normal(size=values.shape)][rng.integers(3)]


flat = _in_stretch(_flat)
missing = _in_stretch(lambda *_: np.nan)
filled = _in_stretch(lambda values, *_: np.linspace(values[:, 0], values[:, -1], values.shape[1], axis=1))
saturated = _in_stretch(lambda values, size, rng: 60 * size * rng.choice([-1, 1], (len(values), 1)))


def marked(raw, free, rng):
    data, span, sfreq = raw.get_data().copy(), _stretch(raw, rng), raw.info["sfreq"]
    noise = truth.rhythm((1, 45), [0], (span.stop - span.start,), sfreq, rng)
    data[[raw.ch_names.index(name) for name in free[:4]], span] += 8 * _size(raw) * noise
    name, channels = rng.choice(["artefact", "Muscle Artifact", "Artefakt"]), free[:4] if rng.integers(2) else []
    return _like(raw, data, marks=[(span.start / sfreq, noise.shape[1] / sfreq, name, channels)])


def bridged(raw, free, rng):
    data, rows = raw.get_data().copy(), [raw.ch_names.index(name) for name in free[:3]]
    data[rows] = data[rows[0]] + rng.uniform(3e-7, 1e-6) * rng.normal(size=(3, raw.n_times))
    return _like(raw, data)


def pulses(raw, _free, rng):
    """One a second in the later half, of 1 to 3 samples, with a decay of up to 8 ms. The marks err by a sample."""
    data, sfreq = raw.get_data().copy(), raw.info["sfreq"]
    decay = np.exp(-np.arange(round(0.05 * sfreq)) / (rng.uniform(0.001, 0.008) * sfreq))
    wave = np.r_[np.ones(rng.integers(1, 3)), -0.6 * decay]
    gains = rng.uniform(20, 60) * _size(raw) * rng.normal(size=(len(data), 1))
    starts = (np.arange(raw.times[-1] // 2 + 0.5, raw.times[-1] - 1) * sfreq).astype(int)
    for start in starts:
        data[:, start : start + len(wave)] += gains * wave
    name = rng.choice(["electrical_stimulation", "stim", "SPES 3 mA"])
    return _like(raw, data, marks=[((start + rng.integers(-1, 2)) / sfreq, 0, name, []) for start in starts])


def heartbeat(raw, _free, rng):
    """A QRS complex in two waves and a T wave, which each channel weighs differently. Breathing changes their size."""
    beats = np.cumsum(rng.normal(rng.uniform(0.55, 1.1), 0.04, 2 * int(raw.times[-1])))
    since, sizes = raw.times[:, None] - beats[beats < raw.times[-1]], 1 + 0.1 * np.sin(beats[beats < raw.times[-1]])
    r_wave, t_wave = np.exp(-((since / 0.015) ** 2) / 2), np.exp(-(((since - 0.25) / 0.05) ** 2) / 2)
    waves = np.array([r_wave, -since / 0.015 * r_wave, 0.3 * t_wave]) @ sizes
    data = raw.get_data() + rng.uniform(1, 4) * _size(raw) * rng.normal(size=(len(raw.ch_names), 3)) @ waves
    lead = 1e-3 * np.array([1, 0.3, 1]) @ waves + 2e-5 * rng.normal(size=raw.n_times)
    return _like(raw, data, {"ECG": ("ecg", lead)})


def eye_patterns(names):
    """(channel, blink or glance): the fields of dipoles at the two eyes, roughly. The largest of each is 1."""
    places = np.array([scalp_position(name) for name in names])
    eyes = [scalp_position(name) + np.array([0, 0.005, -0.03]) for name in ("Fp1", "Fp2")]
    offsets = np.array([places - eye for eye in eyes])
    distances = np.linalg.norm(offsets, axis=2)
    patterns = np.column_stack([(distances**-2.0).sum(axis=0), (offsets[..., 0] / distances**2.5).sum(axis=0)])
    return patterns / np.abs(patterns).max(axis=0)


def eye_courses(times, rng):
    """(blink or glance, time) in volts: a blink every few seconds, and a glance to the side and back less often."""
    blinks = np.cumsum(rng.uniform(1.2, 5, int(times[-1])))
    since = (times[:, None] - blinks) / rng.uniform(0.04, 0.07, len(blinks))
    blinking = np.exp(-(np.where(since > 0, since / 1.5, since) ** 2) / 2) @ rng.uniform(150e-6, 400e-6, len(blinks))
    away = np.cumsum(rng.uniform(3, 8, int(times[-1])))
    there, back = (np.tanh((times[:, None] - at) / 0.015) for at in (away, away + rng.uniform(0.6, 2, len(away))))
    return np.array(
        [blinking, (there - back) / 2 @ (rng.choice([-1, 1], len(away)) * rng.uniform(8e-5, 16e-5, len(away)))]
    )


def eyes(raw, _free, rng, with_leads=False):
    """The leads also pick up the frontal channels' signal."""
    data, courses = raw.get_data(), eye_courses(raw.times, rng)
    own = 0.4 * data[:2] + 4e-6 * rng.normal(size=courses.shape)
    leads = {"VEOG": ("eog", own[0] - 1.5 * courses[0]), "HEOG": ("eog", own[1] + 2 * courses[1])}
    return _like(raw, data + eye_patterns(raw.ch_names) @ courses, leads if with_leads else None)


def eyes_with_leads(raw, free, rng):
    return eyes(raw, free, rng, with_leads=True)


def eyes_in_later_half(raw, free, rng):
    planted = eyes(raw, free, rng)
    planted[:, : raw.n_times // 2] = raw.get_data(stop=raw.n_times // 2)
    return planted


def _in_later_trials(raw, free, share, make, rng):
    """In so many of the trials of the later half, which last 1 s each, the `free` channels get what `make` gives."""
    data, rows, length = (
        raw.get_data().copy(),
        [raw.ch_names.index(name) for name in free[:4]],
        round(raw.info["sfreq"]),
    )
    for start in range(raw.n_times // length // 2 * length, raw.n_times - length + 1, length):
        if rng.random() < share:
            data[rows, start : start + length] += rng.uniform(0.5, 1, (4, 1)) * make(length)
    return _like(raw, data)


def gross(raw, free, rng, share=0.4):
    """A cable is tugged in this share of the later trials."""

    def tug(length):
        return 25 * _size(raw) * np.hanning(length) * truth.rhythm((2, 20), [0], (length,), raw.info["sfreq"], rng)

    return _in_later_trials(raw, free, share, tug, rng)


def muscle(raw, free, rng):
    """One muscle reaches four electrodes in most of the later trials."""

    def burst(length):
        noise = truth.rhythm((18, raw.info["sfreq"] / 2), [0], (length,), raw.info["sfreq"], rng)
        return rng.uniform(0.5, 1.5) * _size(raw) * noise

    return _in_later_trials(raw, free, 0.8, burst, rng)
