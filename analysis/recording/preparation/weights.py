"""Which contacts a reference has put into each channel."""

import json
import re
from collections.abc import Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.preparation.reference import Pool, csd_weights, local_average_weights
from synchroscope.analysis.recording.signals import Signals

_MOST_PAIRS_OF_A_CONTACT = 4  # A contact in more bipolar channels than this is a common reference.
_LEAST_SUM = 0.03  # of what unrelated channels would add up to; rounding in a file leaves less


def _ends(name: str) -> tuple[str, str] | None:
    """The two contacts of a name such as "A1-A2", "A1-2" or "A-1-A-2"."""
    parts = name.lower().replace(" ", "").split("-")
    if len(parts) % 2:
        return None
    first, second = "-".join(parts[: len(parts) // 2]), "-".join(parts[len(parts) // 2 :])
    numbered = re.fullmatch(r"(.*\D)\d+", first)
    return first, numbered[1] + second if numbered and second.isdecimal() else second


def bipolar_weights(names: Sequence[str]) -> Array | None:
    """(channel, contact) from the names, so that files stored as bipolar count too. None if they form no chain."""
    ends = {row: pair for row, name in enumerate(names) if (pair := _ends(name))}
    if not {first for first, _ in ends.values()} & {second for _, second in ends.values()}:
        return None
    contacts = sorted({contact for pair in ends.values() for contact in pair})
    weights = np.zeros((len(names), len(contacts)))
    for row, (first, second) in ends.items():
        weights[row, [contacts.index(first), contacts.index(second)]] = 1, -1
    return weights[:, np.count_nonzero(weights, axis=0) <= _MOST_PAIRS_OF_A_CONTACT]


def _sums_to_zero(sample: Array) -> bool:
    changes = np.diff(sample[..., :256].astype(float))
    return bool((changes.sum(axis=-2) ** 2).sum() < _LEAST_SUM**2 * (changes**2).sum())


def _average_weights(pools: Sequence[Pool], contacts: Sequence[str]) -> Array:
    weights = np.eye(len(contacts))
    for pool in pools:
        weights -= np.outer(np.isin(contacts, pool["channels"]), np.isin(contacts, pool["contacts"])) / len(
            pool["contacts"]
        )
    return weights


def _recorded_pools(signals: Signals) -> list[Pool]:
    return next((step["pools"] for step in reversed(signals.origin["preparation"]) if "pools" in step), [])


def averaged_pools(signals: Signals, sample: Array) -> list[Pool]:
    """Those of an average reference. A `sample` (…, channel, time) shows one that another program applied."""
    if pools := _recorded_pools(signals):
        return pools if signals.origin["reference"] == "average" else []
    is_averaged = len(signals.names) > 2 and _sums_to_zero(sample)
    return [Pool(channels=signals.names, contacts=signals.names)] if is_averaged else []


def reference_weights(signals: Signals, sample: Array) -> Array | None:
    """(channel, contact), or None if the channels share no contact that is known."""
    names, averaged = signals.names, averaged_pools(signals, sample)
    pools, reference = averaged or _recorded_pools(signals), "average" if averaged else signals.origin["reference"]
    if not pools or reference == "bipolar":
        return bipolar_weights(names)
    pooled = [name for pool in pools for name in pool["contacts"]]
    contacts = list(dict.fromkeys([*pooled, *names]))
    weights, layout = np.eye(len(contacts)), Layout(**json.loads(signals.origin["layout"]))
    if reference == "average":
        weights = _average_weights(pools, contacts)
    elif reference == "laplacian":
        weights[: len(pooled), : len(pooled)] = local_average_weights(layout, pooled)
    elif all(name in layout.places for name in pooled):
        weights[: len(pooled), : len(pooled)] = csd_weights(np.array([layout.places[name].xyz for name in pooled]))
    return np.asarray(weights[[contacts.index(name) for name in names]])
