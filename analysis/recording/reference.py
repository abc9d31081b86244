"""Changing the reference: average, bipolar or current source density."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Literal

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.channels import positions_of, set_positions, standard_positions
from synchroscope.analysis.recording.layout import Layout, fit_sphere
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.signals import good_channels
from synchroscope.analysis.recording.timeline import Inst

Reference = Literal["recorded", "average", "bipolar", "csd"]
Mix = Callable[[Array], Array]  # from old channels to new, of (…, channel, time), which it may overwrite
_LONGITUDINAL_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fz Cz Pz", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2")
_FEWEST_FOR_CSD = 12


def _less_mean(brain: list[int], good: list[int], data: Array) -> Array:
    data[..., brain, :] -= data[..., good, :].mean(axis=-2, keepdims=True)
    return data


def _differences(firsts: list[int], seconds: list[int], data: Array) -> Array:
    return np.asarray(data[..., firsts, :] - data[..., seconds, :])


def _weighted(weights: Array, rows: list[int], data: Array) -> Array:
    return np.asarray(weights @ data[..., rows, :])


def _average(inst: Inst) -> tuple[mne.Info, Mix]:
    brain = [i for i, kind in enumerate(inst.get_channel_types()) if kind in BRAIN_TYPES]
    good = [inst.ch_names.index(name) for name in good_channels(inst)]
    if len(good) < 3:
        raise InputError("An average reference makes two channels mirror images. Keep the recorded reference.")
    return inst.info, partial(_less_mean, brain, good)


def _bipolar_pairs(layout: Layout) -> list[tuple[str, str]]:
    if layout.style == "head":
        return [pair for chain in _LONGITUDINAL_CHAINS for pair in pairwise(chain.split())]
    # Places come in numbering order, so a pair is two in a row that also touch.
    return [
        (first, second)
        for (first, here), (second, there) in pairwise(layout.places.items())
        if here.electrode and here.electrode == there.electrode and abs(here.x - there.x) + abs(here.y - there.y) == 1
    ]


def _bipolar(inst: Inst, layout: Layout) -> tuple[mne.Info, Mix]:
    good = good_channels(inst)
    pairs = [pair for pair in _bipolar_pairs(layout) if set(pair) <= set(good)]
    if len(pairs) < 2:
        raise InputError(
            "A bipolar reference needs neighbouring contacts on one electrode, or the 10-20 scalp electrodes. "
            "Set the kind of recording, or choose another reference."
        )
    firsts, seconds = ([inst.ch_names.index(pair[side]) for pair in pairs] for side in (0, 1))
    types = inst.get_channel_types()
    info = mne.create_info(["-".join(pair) for pair in pairs], inst.info["sfreq"], [types[i] for i in firsts])
    info["description"] = inst.info["description"]
    result, known = channels_only(info), positions_of(inst)
    set_positions(result, {f"{a}-{b}": (known[a] + known[b]) / 2 for a, b in pairs if a in known and b in known})
    return result.info, partial(_differences, firsts, seconds)


def _current_source_density(inst: Inst, layout: Layout) -> tuple[mne.Info, Mix]:
    if layout.style != "head":
        raise InputError("Current source density needs scalp electrodes with positions. Choose another reference.")
    if "csd" in inst.get_channel_types():
        raise InputError("The recording is already a current source density. Keep the recorded reference.")
    good = good_channels(inst)
    if not positions_of(inst):
        set_positions(inst, standard_positions(good))
    known = positions_of(inst)
    if unplaced := [name for name in good if name not in known]:
        raise InputError(
            f"Current source density needs the position of {listing(unplaced)}. Give it, or mark them bad."
        )
    if len(good) < _FEWEST_FOR_CSD:
        raise InputError(
            f"Current source density needs {_FEWEST_FOR_CSD} or more electrodes. Choose another reference."
        )
    centre, radius = fit_sphere(np.array([known[name] for name in good]))
    rows = [inst.ch_names.index(name) for name in good]
    impulses = mne.io.RawArray(np.eye(len(good)), mne.pick_info(inst.info, rows))
    response = mne.preprocessing.compute_current_source_density(impulses, sphere=(*centre, radius))
    return response.info, partial(_weighted, response.get_data(), rows)


def channels_only(info: mne.Info) -> Inst:
    return mne.io.RawArray(np.zeros((len(info["chs"]), 1)), info)


def rereferencing(info: mne.Info, reference: Reference, layout: Layout) -> tuple[mne.Info, Mix]:
    """The channels under a new reference, and how to get them."""
    inst = channels_only(info)
    if reference == "average":
        return _average(inst)
    if reference == "bipolar":
        return _bipolar(inst, layout)
    return _current_source_density(inst, layout) if reference == "csd" else (info, np.asarray)
