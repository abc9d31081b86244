"""Flat, clipped, noisy and copied channels, line noise and drift, judged on stretches spread over the recording."""

from dataclasses import dataclass, field

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.contamination import copies, mains_hum
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.timeline import Inst, clean_spans, is_continuous

_N_PROBES = 24
_PROBE_SECONDS = 4.0
_CLIPPED_SHARE = 0.005  # of samples that repeat the channel's extreme value
_NOISY_RATIO = 6.0  # against the median channel, in sample-to-sample change
_SWELLING = 2.0  # times the growth in line length of the quiet contacts
_LINE_RATE = 50.0  # Hz, of the steps of that line; it weights the rhythms of seizures


@dataclass
class Quality:
    flags: dict[str, list[str]] = field(default_factory=dict)  # channel name: what is wrong with it
    line_frequency: float | None = None
    drifts: bool = False
    faint_line_frequency: float | None = None  # of hum in a few channels, or hidden by what all share
    swelling: list[str] = field(default_factory=list)  # channels that at times grow far louder than others; most first


def _probes(inst: Inst, picks: list[int]) -> Array:
    """Stretches of equal length as (stretch, channel, time)."""
    if not is_continuous(inst):
        return np.asarray(inst.get_data(picks, item=slice(None, None, max(len(inst) // _N_PROBES, 1))))
    spans = clean_spans(inst) or [(0, inst.n_times)]
    length = min(round(_PROBE_SECONDS * inst.info["sfreq"]) + 1, max(stop - start for start, stop in spans))
    starts = np.concatenate([np.arange(start, stop - length + 1, length) for start, stop in spans])
    spread = np.unique(np.linspace(0, len(starts) - 1, _N_PROBES).round().astype(int))
    data = np.empty((len(spread), len(picks), length))
    for probe, start in zip(data, starts[spread], strict=True):
        probe[:] = inst.get_data(picks, start, start + length)
    return data


def _traits(channel: Array) -> tuple[bool, bool, float, float]:
    """Of (stretch, time): whether it is flat or clipped, its roughness, and the share that is mostly a trend."""
    flat = (np.ptp(channel, axis=1) == 0).mean() > 0.5
    change, at_limit = np.abs(np.diff(channel)), (channel == channel.max()) | (channel == channel.min())
    repeats = (at_limit[:, 1:] & (change == 0)).mean() > _CLIPPED_SHARE
    clipped = not flat and repeats and (at_limit[:, 1:] & at_limit[:, :-1]).sum() >= 20
    ramp = np.linspace(-1, 1, channel.shape[1])
    trend = ((channel - channel[:, :1]) @ ramp / len(ramp)) ** 2 / ramp.var() > 0.4 * channel.var(axis=1)
    return bool(flat), bool(clipped), float(np.median(change.mean(axis=1))), float(trend.mean())


def _swelling(data: Array, sfreq: float) -> Array:
    """The channels of (stretch, channel, time) that grow louder than the quiet ones do, as in a seizure; most first."""
    lengths = np.abs(np.diff(data[..., :: max(round(sfreq / _LINE_RATE), 1)])).sum(axis=2).clip(1e-300)
    growth = np.log(lengths) - np.quantile(np.log(lengths), 0.25, axis=0)
    excess = (growth - np.quantile(growth, 0.25, axis=1, keepdims=True)).max(axis=0)
    return np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > np.log(_SWELLING))]


def assess(inst: Inst) -> Quality:
    picks = [i for i, kind in enumerate(inst.get_channel_types()) if kind in BRAIN_TYPES]
    data = _probes(inst, picks) if picks else np.empty((0, 0, 0))
    data[~np.isfinite(data)] = 0
    if data.shape[-1] < 4 or not len(data):
        return Quality()
    sfreq = inst.info["sfreq"]
    # A channel at a time, since the stretches of a wide recording are large.
    flat, clipped, roughness, trend = map(np.array, zip(*map(_traits, data.swapaxes(0, 1)), strict=True))
    noisy = roughness > _NOISY_RATIO * np.median(roughness[~flat]) if (~flat).sum() > 2 else np.zeros_like(flat)
    swelling = _swelling(data, sfreq) if is_continuous(inst) else np.zeros(0, int)
    mains, hums = mains_hum(data, sfreq)
    faint, copied = mains, copies(data)
    if hums.sum() < 2:
        data -= data.mean(axis=1, keepdims=True)
        faint, fainter_hums = mains_hum(data, sfreq)
        faint = faint if fainter_hums.sum() >= 2 else None
    # Hum in most channels is a matter for the notch filter, not a fault of one channel.
    widespread = hums.mean() >= 0.25
    faults = {"flat": flat, "clipped": clipped, "very noisy": noisy, "line noise": hums & (not widespread)}
    names = [inst.ch_names[pick] for pick in picks]
    flags = {name: [fault for fault, has_it in faults.items() if has_it[i]] for i, name in enumerate(names)}
    for copy, original, is_mirrored in copied:
        flags[names[copy]].append(f"{'mirror image' if is_mirrored else 'copy'} of {names[original]}")
    return Quality(
        flags={name: problems for name, problems in flags.items() if problems},
        line_frequency=mains if hums.mean() >= 0.1 else None,
        drifts=bool(trend.mean() > 0.3),
        faint_line_frequency=faint,
        swelling=[names[index] for index in swelling],
    )
