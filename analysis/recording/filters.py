"""Filtering and resampling, one unbroken stretch at a time, so that nothing crosses a gap."""

import math
from itertools import pairwise

import mne
import numpy as np
from scipy.ndimage import map_coordinates

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.timeline import Inst, clean_spans, is_continuous, marks_of, set_marks

_ALIAS_GUARD = 0.4  # of the new rate; the filter then stops fully at half of it
_NOTCH_WIDTH = 2.0  # Hz; mains drifts, and its amplitude varies
_BLOCK_BYTES = 2**27


def band_pass(data: Array, sfreq: float, low: float | None, high: float | None) -> Array:
    """Zero-phase FIR filter along the last axis, by MNE's default design."""
    if low is None and high is None:
        return data
    # MNE pads short signals with zeros, which would turn an offset into a step.
    offset = data.mean(axis=-1, keepdims=True)
    filtered = mne.filter.filter_data(data - offset, sfreq, low, high, pad="reflect", verbose="critical")
    return np.asarray(filtered if low else filtered + offset)


def check_band(low: float | None, high: float | None, sfreq: float) -> None:
    if low and high and low >= high:
        raise InputError(f"The band runs from {low:g} to {high:g} Hz. Put the lower value first.")
    if (top := max(low or 0, high or 0)) >= sfreq / 2:
        raise InputError(
            f"A recording sampled at {sfreq:.6g} Hz holds only frequencies below {sfreq / 2:.6g} Hz, "
            f"but {top:g} Hz was asked for. Choose a lower frequency."
        )


def _filter(data: Array, sfreq: float, notch: float | None, low: float | None, high: float | None) -> Array:
    if data.shape[-1] < 2:
        return data
    if notch:
        offset = data.mean(axis=-1, keepdims=True)
        harmonics = np.arange(notch, sfreq / 2 - _NOTCH_WIDTH, notch)
        data = offset + mne.filter.notch_filter(
            data - offset, sfreq, harmonics, notch_widths=_NOTCH_WIDTH, pad="reflect", verbose="critical"
        )
    return band_pass(data, sfreq, low, high)


def _resample(data: Array, sfreq: float, new_rate: float, at: Array) -> Array:
    """The values at the fractional samples `at`. Interpolation keeps every stretch on one time grid."""
    if new_rate < sfreq and data.shape[-1] > 1:
        data = band_pass(data, sfreq, None, _ALIAS_GUARD * new_rate)
    rows = [map_coordinates(row, [at], order=5, mode="nearest") for row in data.reshape(-1, data.shape[-1])]
    return np.reshape(rows, (*data.shape[:-1], len(at)))


def filtered(inst: Inst, notch: float | None, low: float | None, high: float | None, rate: float | None) -> Inst:
    """A copy in memory, with its brain channels filtered and all channels at the new rate."""
    sfreq = inst.info["sfreq"]
    check_band(low, high, min(sfreq, rate or sfreq))
    check_band(None, notch and notch + _NOTCH_WIDTH, sfreq)
    rate = rate or sfreq
    types = np.array(inst.get_channel_types())
    kept = np.flatnonzero((types != "stim") | (rate == sfreq))  # Trigger codes cannot be interpolated.
    is_brain = np.isin(types[kept], BRAIN_TYPES)
    n_times = len(inst.times) if not is_continuous(inst) else inst.n_times

    def new_sample(sample: int) -> int:
        return math.ceil(float(sample * rate / sfreq) - 1e-9)

    def process(data: Array, brain: Array, start: int, stop: int) -> Array:
        if brain.any():
            data[..., brain, :] = _filter(data[..., brain, :], sfreq, notch, low, high)
        at = np.arange(new_sample(start), new_sample(stop)) * sfreq / rate - start
        return data if rate == sfreq else _resample(data, sfreq, rate, at)

    info = mne.pick_info(inst.info, kept)
    with info._unlock():
        info["sfreq"] = rate
        info["highpass"] = max(info["highpass"], low or 0)
        info["lowpass"] = min(info["lowpass"], high or rate / 2, rate / 2)
    if not is_continuous(inst):
        data = process(inst.get_data(kept), is_brain, 0, n_times)
        return mne.EpochsArray(
            data, info, inst.events, inst.tmin, inst.event_id, on_missing="ignore", metadata=inst.metadata
        )

    result = np.empty((len(kept), new_sample(n_times)))
    edges = sorted({0, n_times, *(edge for span in clean_spans(inst) for edge in span)})
    per_block = int(np.clip(_BLOCK_BYTES // (8 * max(np.diff(edges))), 1, math.ceil(len(kept) / 2)))

    def fill(task: tuple[slice, int, int]) -> None:
        rows, start, stop = task
        piece = process(inst.get_data(kept[rows], start, stop), is_brain[rows], start, stop)
        result[rows, new_sample(start) : new_sample(stop)] = piece

    blocks = [slice(first, first + per_block) for first in range(0, len(kept), per_block)]
    parallel_map(fill, [(rows, *piece) for piece in pairwise(edges) for rows in blocks], "Filtering")
    raw = mne.io.RawArray(result, info)
    marks = marks_of(inst)
    if rate != sfreq:  # Bad spans must cover exactly the new samples that came from them.
        marks = [
            m.changed(start=new_sample(round(m.start * sfreq)) / rate, stop=new_sample(round(m.stop * sfreq)) / rate)
            if m.is_bad
            else m
            for m in marks
        ]
    set_marks(raw, marks)
    return raw
