"""Changing the reference: average, bipolar, local average or current source density."""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache, partial
from typing import Literal, TypedDict

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.electrodes import labels
from synchroscope.analysis.recording.electrodes.caps import standard_positions
from synchroscope.analysis.recording.electrodes.channels import positions_of, set_positions
from synchroscope.analysis.recording.electrodes.layout import Layout, fit_sphere
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.preparation.heads import heads_of
from synchroscope.analysis.recording.signals import good_channels
from synchroscope.analysis.recording.timeline import Inst

Reference = Literal["recorded", "average", "bipolar", "laplacian", "csd"]
Mix = Callable[[Array], Array]  # from old channels to new, of (…, channel, time), which it may overwrite
FEWEST_FOR_CSD = 12


class Pool(TypedDict):
    """The brain `channels` of one head or implant, and the `contacts` among them that their reference is made of."""

    channels: list[str]
    contacts: list[str]


def pools_of(inst: Inst, unaveraged: Collection[str] = ()) -> list[Pool]:
    brain = [name for name, kind in zip(inst.ch_names, inst.get_channel_types(), strict=True) if kind in BRAIN_TYPES]
    usable = set(good_channels(inst)) - set(unaveraged)
    return [Pool(channels=head, contacts=[name for name in head if name in usable]) for head in heads_of(brain)]


def _less_means(pools: list[tuple[list[int], list[int]]], data: Array) -> Array:
    for channels, contacts in pools:
        mean = sum(data[..., row, :] for row in contacts) / len(contacts)  # A list of rows would be copied.
        for row in channels:
            data[..., row, :] -= mean
    return data


def _differences(firsts: list[int], seconds: list[int], data: Array) -> Array:
    return np.asarray(data[..., firsts, :] - data[..., seconds, :])


def _weighted(weights: Array, rows: list[int], data: Array) -> Array:
    return np.asarray(weights.astype(data.dtype) @ data[..., rows, :])


def _mixed_in_place(weights: Array, rows: list[int], data: Array) -> Array:
    data[..., rows, :] = weights.astype(data.dtype) @ data[..., rows, :]
    return data


def _average(inst: Inst, unaveraged: Collection[str]) -> tuple[mne.Info, Mix]:
    pools, row = pools_of(inst, unaveraged), inst.ch_names.index
    if any(len(pool["contacts"]) < 3 for pool in pools):
        raise InputError("An average reference makes two channels mirror images. Keep the recorded reference.")
    rows = [(list(map(row, pool["channels"])), list(map(row, pool["contacts"]))) for pool in pools]
    return inst.info, partial(_less_means, rows)


def bipolar_pairs(layout: Layout, good: Collection[str]) -> list[tuple[str, str]]:
    return [(first, second) for first, second in layout.bipolar_pairs() if first in good and second in good]


@lru_cache(maxsize=8)
def _by_active_name(contacts: tuple[str, ...]) -> dict[str, str]:
    return {active: name for name, active in labels.active_names(contacts).items()}


def contacts_of(channel: str, contacts: Collection[str]) -> frozenset[str]:
    """The recorded channels that a channel stands for: itself, or the two of a bipolar pair."""
    if channel not in contacts:
        recorded = _by_active_name(tuple(contacts)) | {name: name for name in contacts}
        for at in (at for at, letter in enumerate(channel) if letter == "-"):
            if channel[:at] in recorded and channel[at + 1 :] in recorded:
                return frozenset([recorded[channel[:at]], recorded[channel[at + 1 :]]])
    return frozenset([channel])


def _bipolar(inst: Inst, layout: Layout) -> tuple[mne.Info, Mix]:
    pairs = bipolar_pairs(layout, good_channels(inst))
    if len(pairs) < 2:
        raise InputError(
            "A bipolar reference needs neighbouring contacts on one electrode, or the 10-20 scalp electrodes. "
            "Set the kind of recording, or choose another reference."
        )
    firsts, seconds = ([inst.ch_names.index(pair[side]) for pair in pairs] for side in (0, 1))
    types = inst.get_channel_types()
    names = {pair: labels.pair_name(*pair) for pair in pairs}
    info = mne.create_info(list(names.values()), inst.info["sfreq"], [types[i] for i in firsts])
    info.update({key: inst.info[key] for key in ("description", "temp") if key in inst.info})  # history and masks
    result, known = channels_only(info), positions_of(inst)
    set_positions(result, {names[a, b]: (known[a] + known[b]) / 2 for a, b in pairs if a in known and b in known})
    return result.info, partial(_differences, firsts, seconds)


def local_average_weights(layout: Layout, names: Sequence[str]) -> Array:
    """(channel, contact), both in the order of `names`: each contact less the mean of those that touch it.

    The row of a contact that touches none is 0. So are those of a lone pair, which would mirror each other.
    """
    index = {name: number for number, name in enumerate(names)}
    touches = np.zeros((len(names), len(names)))
    for name, others in layout.adjacent(names).items():
        touches[index[name], [index[other] for other in others]] = 1
    n_neighbours = touches.sum(axis=1)
    is_usable = touches @ n_neighbours > 1
    return np.asarray(is_usable[:, None] * (np.eye(len(names)) - touches / np.maximum(n_neighbours, 1)[:, None]))


def _local_average(inst: Inst, layout: Layout) -> tuple[mne.Info, Mix]:
    if layout.style == "head":
        raise InputError("The local average is for implants. On the scalp, choose current source density.")
    good = good_channels(inst)
    weights = local_average_weights(layout, good)
    is_usable = weights.any(axis=1)
    if not is_usable.any():
        raise InputError(
            "A local average needs three or more neighbouring contacts on one electrode. "
            "Set the kind of recording, or choose another reference."
        )
    inst.info["bads"] = [*inst.info["bads"], *np.array(good)[~is_usable].tolist()]
    rows = [inst.ch_names.index(name) for name in np.array(good)[is_usable]]
    return inst.info, partial(_mixed_in_place, weights[is_usable][:, is_usable], rows)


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
    if len(good) < FEWEST_FOR_CSD:
        raise InputError(f"Current source density needs {FEWEST_FOR_CSD} or more electrodes. Choose another reference.")
    if len(heads_of(good)) > 1:
        raise InputError("Current source density would join the heads in this file. Choose the average reference.")
    rows = [inst.ch_names.index(name) for name in good]
    response = _csd_response(mne.pick_info(inst.info, rows), np.array([known[name] for name in good]))
    return response.info, partial(_weighted, response.get_data(), rows)


def _csd_response(info: mne.Info, points: Array) -> Inst:
    centre, radius = fit_sphere(points)
    impulses = mne.io.RawArray(np.eye(len(points)), info, verbose="critical")
    return mne.preprocessing.compute_current_source_density(impulses, sphere=(*centre, radius), verbose="critical")


def csd_weights(points: Array) -> Array:
    """(channel, electrode), for electrodes at `points` (electrode, xyz)."""
    inst = channels_only(mne.create_info(len(points), 1.0, "eeg"))
    set_positions(inst, dict(zip(inst.ch_names, points, strict=True)))
    return np.asarray(_csd_response(inst.info, points).get_data())


def channels_only(info: mne.Info) -> Inst:
    return mne.io.RawArray(np.zeros((len(info["chs"]), 1)), info, verbose="critical")


def rereferencing(
    info: mne.Info, reference: Reference, layout: Layout, unaveraged: Collection[str] = ()
) -> tuple[mne.Info, Mix]:
    """The channels under a new reference, and how to get them."""
    inst = channels_only(info)
    if reference == "average":
        return _average(inst, unaveraged)
    if reference == "bipolar":
        return _bipolar(inst, layout)
    if reference == "laplacian":
        return _local_average(inst, layout)
    return _current_source_density(inst, layout) if reference == "csd" else (info, np.asarray)
