"""Comparing the clusters of two periods, or of two sets of recordings from one implant."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.results import record
from synchroscope.analysis.settings import Settings, option, seed_option
from synchroscope.analysis.stats import significance
from synchroscope.analysis.stats.surrogates import generator

_FEWEST_RECORDINGS = 4  # on each side, for whole recordings to be the units
_MEMORIES_PER_BLOCK = 4
_MOST_BLOCKS = 12  # a side; more would add little power, and longer ones are safer
_FEWEST_ARRANGEMENTS = 40  # for a two-sided p of 0.05
_MUST_MATCH = ("method", "fmin", "fmax", "phase")


class CompareSettings(Settings):
    paired: bool = option(False, "Paired", "The two sets list the same seizures or days, in the same order.")
    n_permutations: int = option(1999, "Permutations", "The smallest p is 1/(this + 1).", ge=19, le=100_000)
    seed: int = seed_option()


def time_in_clusters(result: xr.Dataset) -> xr.DataArray:
    """(window, channel): whether the channel is in a cluster that beats chance."""
    return (result["significant"] & (result["label"] > 0)).astype(float)


def _check(parts: Sequence[xr.Dataset]) -> list[str]:
    """The channels that all the parts have, provided that they were analysed alike."""
    if not all(isinstance(part, xr.Dataset) and part.attrs.get("analysis") == "clusters" for part in parts):
        raise InputError("Only results of the cluster analysis can be compared. Run that first.")
    if not all(part.sizes["window"] for part in parts):
        raise InputError("A period holds no whole window. Make it longer, or the windows shorter.")
    lengths = [float(part["tmax"][0] - part["tmin"][0]) for part in parts]
    kinds = {(part.attrs["reference"], *map(json.loads(part.attrs["settings"]).get, _MUST_MATCH)) for part in parts}
    if max(lengths) > 1.02 * min(lengths) or len(kinds) > 1:
        raise InputError(
            "The results differ in window, band, method or reference, which changes synchrony. Analyse them alike."
        )
    names = [str(name) for name in parts[0]["channel"].values if all(name in part["channel"] for part in parts)]
    if len(names) < 2:
        raise InputError("The recordings share fewer than two channels. Choose recordings from one implant.")
    return names


def block_length(series: Sequence[Array]) -> int:
    """Windows per block, from how long (window, channel) series remember their past."""
    centred = [values - values.mean(axis=0) for values in series]
    lagged, total = sum((v[1:] * v[:-1]).sum(axis=0) for v in centred), sum((v**2).sum(axis=0) for v in centred)
    r = float(np.quantile(np.asarray(lagged) / np.maximum(total, 1e-30), 0.75))
    # Removing the mean of a short series hides part of its correlation.
    r = float(np.clip(r + (1 + 3 * r) * len(series) / sum(map(len, series)), 0, 0.95))
    return math.ceil(_MEMORIES_PER_BLOCK * 2 * r / (1 - r * r)) + 1


def _block_means(side: Sequence[Array], length: int) -> Array:
    """(block, column). A margin is left out between blocks, so that they barely correlate."""
    length = max(length, sum(map(len, side)) // _MOST_BLOCKS)
    blocks = [block for values in side for block in np.array_split(values, max(len(values) // length, 1))]
    return np.array([block[len(block) // 6 : len(block) - (len(block) + 3) // 6].mean(axis=0) for block in blocks])


def _permuted_differences(a: Array, b: Array, settings: CompareSettings) -> Array:
    """(1 + permutation, column); the first is the observed one."""
    rng = generator(settings.seed, 11)
    if settings.paired:
        signs = np.vstack([np.ones(len(a)), rng.choice([-1.0, 1.0], (settings.n_permutations, len(a)))])
        return np.asarray(signs @ (a - b) / len(a))
    weights = np.r_[np.full(len(a), 1 / len(a)), np.full(len(b), -1 / len(b))]
    draws = np.vstack([weights, rng.permuted(np.tile(weights, (settings.n_permutations, 1)), axis=1)])
    return np.asarray(draws @ np.vstack([a, b]))


def compare_sets(a: Sequence[xr.Dataset], b: Sequence[xr.Dataset], settings: CompareSettings) -> xr.Dataset:
    if not a or not b or (settings.paired and (len(a) != len(b) or len(a) < 2)):
        raise InputError(
            f"The sets hold {len(a)} and {len(b)} results. Each needs one; paired sets need equally many, two or more."
        )
    names = _check([*a, *b])
    n = len(names)

    def columns(part: xr.Dataset) -> Array:
        return np.hstack(
            [part["mean_plv"].sel(channel=names), time_in_clusters(part).sel(channel=names), part["s"].values[:, None]]
        )

    sides = [[columns(part) for part in side] for side in (a, b)]
    whole = settings.paired or min(len(a), len(b)) >= _FEWEST_RECORDINGS
    length = block_length([values[:, :n] for side in sides for values in side])
    by_recording = [np.array([values.mean(axis=0) for values in side]) for side in sides]
    first, second = by_recording if whole else (_block_means(side, length) for side in sides)
    scores = significance.standardised_sizes(_permuted_differences(first, second, settings))
    variables: dict[str, Any] = {}
    for name, own in (("mean_plv", slice(n)), ("share", slice(n, 2 * n)), ("s", slice(2 * n, None))):
        found = {side: means[:, own].mean(axis=0) for side, means in zip("ab", by_recording, strict=True)}
        found |= {
            "difference": found["a"] - found["b"],
            "p_corrected": significance.exceedance(scores[0, own], scores[1:, own].max(axis=1)),
        }
        variables |= {
            f"{name}_{part}": values[0] if name == "s" else ("channel", values) for part, values in found.items()
        }
    variables["unit_s"] = ("unit", np.r_[first[:, -1], second[:, -1]])

    unit = "recording" if whole else f"block of {length} or more windows"
    notes = []
    if (2 ** len(first) if settings.paired else math.comb(len(first) + len(second), len(first))) < _FEWEST_ARRANGEMENTS:
        notes.append(
            f"With only {counted(len(first), 'recording' if whole else 'independent period')} in A and "
            f"{len(second)} in B, no difference can be shown. Use more data."
        )
    if dropped := sorted({str(name) for part in (*a, *b) for name in part["channel"].values} - set(names)):
        notes.append(f"Not in every recording, which shifts the others' values a little: {listing(dropped)}.")
    parts = [
        {
            "record": {k: v.item() if isinstance(v, np.generic) else v for k, v in part.attrs.items() if k != "layout"},
            "windows": part["window"].values.tolist(),
        }
        for part in (*a, *b)
    ]
    facts = {key: a[0].attrs[key] for key in ("reference", "preparation", "layout")}
    facts |= {"channels": names, "notes": notes, "unit": unit, "parts": parts, "n_first": len(a)}
    null = f"It makes no difference which side a {unit} belongs to."
    coords = {"channel": names, "side": ("unit", ["a"] * len(first) + ["b"] * len(second))}
    return xr.Dataset(variables, coords, record("compare", settings, null_hypothesis=null, **facts))


def compare(
    a: xr.Dataset | Sequence[xr.Dataset],
    b: xr.Dataset | Sequence[xr.Dataset],
    *,
    paired: bool = False,
    n_permutations: int = 1999,
    seed: int = 0,
) -> xr.Dataset:
    """Compare results of `clusters`: two periods, such as ``result.sel(window=slice(0, 60))``, or two lists.

    Neighbouring windows are not independent. So whole recordings are permuted if each side has four or more, or
    if they are `paired`; otherwise, blocks of windows that are long against the windows' autocorrelation.

    Returns
    -------
    xarray.Dataset
        ``mean_plv_a``, ``mean_plv_b``, ``mean_plv_difference`` and ``mean_plv_p_corrected`` on (channel): each
        channel's locking with the others. The same for ``share``, its share of time in a cluster, and as single
        values for ``s``. ``unit_s`` holds S of each permuted unit.
    """
    first, second = ([side] if isinstance(side, xr.Dataset) else list(side) for side in (a, b))
    return compare_sets(first, second, CompareSettings.checked(paired=paired, n_permutations=n_permutations, seed=seed))
