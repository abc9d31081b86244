"""Comparing the clusters of two periods, or of two sets of recordings from one implant."""

import json
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.clusters.comparing.above_chance import WindowValues, gathered, has_chance
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.contamination import gathered_contamination
from synchroscope.analysis.results import Attrs, Variables, record
from synchroscope.analysis.settings import Settings, option, seed_option
from synchroscope.analysis.stats.blocks import block_length, blocks_of
from synchroscope.analysis.stats.permutations import can_be_significant, family_wise_p
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.analysis.stats.surrogates import generator

_FEWEST_RECORDINGS = 4  # on each side, for whole recordings to be the units
_MUST_MATCH = ("method", "fmin", "fmax", "phase")
_TESTED = ("mean_plv", "share", "s", "chance", "power")
_NOT_ABOVE_CHANCE = (
    "Chance could not be taken out, since a result {}. A change in the spectrum alone can then look like one in "
    "coupling. {}"
)
_SPECTRUM_DIFFERS = (
    "Caution: power or the shape of the spectrum differs too. Chance is taken out, but sources that the contacts share "
    "can still count for more on one side. Check against another reference."
)


class CompareSettings(Settings):
    paired: bool = option(False, "Paired", "The two sets list the same seizures or days, in the same order.")
    n_permutations: int = option(1999, "Permutations", "The smallest p is 1/(this + 1).", ge=19, le=100_000)
    seed: int = seed_option()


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


def _blocks(side: Sequence[WindowValues], length: int) -> Arrays:
    blocks = blocks_of([len(part.values["s"]) for part in side], length)
    return gathered([part.means(block) for part, slices in zip(side, blocks, strict=True) for block in slices])


def _variables(means: Sequence[Arrays], units: Sequence[Arrays], settings: CompareSettings) -> Variables:
    """From (column) and (unit, column) of each side."""
    columns: Arrays = {}
    for name in (name for name in means[0] if name in means[1]):
        a, b = (side[name] for side in means)
        if name == "mean_plv" and "chance" in means[0]:  # It is tested as a square.
            a, b = np.sqrt(a.clip(0)), np.sqrt(b.clip(0))
        columns |= {f"{name}_a": a, f"{name}_b": b}
        if name in _TESTED:
            first, second = (side[name] for side in units)
            rng = generator(settings.seed, 11)
            columns[f"{name}_difference"] = a - b
            columns[f"{name}_p_corrected"] = (
                family_wise_p(first, second, settings.paired, settings.n_permutations, rng)
                if len(first) and len(second)
                else np.ones(len(a))
            )
    variables = {name: values[0] if name.startswith("s_") else ("channel", values) for name, values in columns.items()}
    return {**variables, "unit_s": ("unit", np.concatenate([side["s"][:, 0] for side in units]))}


def _chance_notes(parts: Sequence[xr.Dataset]) -> list[str]:
    if not all("s_chance" in part for part in parts):
        return [_NOT_ABOVE_CHANCE.format("comes from an earlier version", "Find its clusters again.")]
    if not all(has_chance(part).any() for part in parts):
        remedy = "Use longer periods or shorter windows."
        return [_NOT_ABOVE_CHANCE.format("has too few successive windows", remedy)]
    return []


def _any_differs(result: xr.Dataset, names: Sequence[str]) -> bool:
    return any((result[key] <= SIGNIFICANT).any() for name in names if (key := f"{name}_p_corrected") in result)


def _part_record(part: xr.Dataset) -> Attrs:
    attrs = {key: value.item() if isinstance(value, np.generic) else value for key, value in part.attrs.items()}
    return {"record": {k: v for k, v in attrs.items() if k != "layout"}, "windows": part["window"].values.tolist()}


def compare_sets(a: Sequence[xr.Dataset], b: Sequence[xr.Dataset], settings: CompareSettings) -> xr.Dataset:
    if not a or not b or (settings.paired and (len(a) != len(b) or len(a) < 2)):
        raise InputError(
            f"The sets hold {len(a)} and {len(b)} results. Each needs one; paired sets need equally many, two or more."
        )
    parts = [*a, *b]
    names, notes = _check(parts), _chance_notes(parts)
    above_chance = not notes
    sides = [[WindowValues.of(part, names, above_chance) for part in side] for side in (a, b)]
    units = by_recording = [gathered([part.means() for part in side]) for side in sides]
    unit = "recording"
    if not settings.paired and min(len(a), len(b)) < _FEWEST_RECORDINGS:
        length = block_length([part["mean_plv"].sel(channel=names).values for part in parts])
        if above_chance:  # Each block needs a chance level of its own, and only some windows may have one.
            spacing = max(part.sizes["window"] / has_chance(part).sum() for part in parts)
            length = max(length, math.floor(1.5 * spacing), 2)
        units, unit = [_blocks(side, length) for side in sides], f"block of {length} or more windows"

    n_a, n_b = (len(side["s"]) for side in units)
    means = [{name: values.mean(axis=0) for name, values in side.items()} for side in by_recording]
    coords = {"channel": names, "side": ("unit", ["a"] * n_a + ["b"] * n_b)}
    result = xr.Dataset(_variables(means, units, settings), coords)
    if not can_be_significant(n_a, n_b, settings.paired):
        notes.append(
            f"With only {counted(n_a, 'recording' if unit == 'recording' else 'independent period')} in A and "
            f"{n_b} in B, no difference can be shown. Use more data."
        )
    if _any_differs(result, ("mean_plv", "share", "s")) and _any_differs(result, ("chance", "power")):
        notes.append(_SPECTRUM_DIFFERS)
    if dropped := sorted({str(name) for part in parts for name in part["channel"].values} - set(names)):
        notes.append(f"Not in every recording, which shifts the others' values a little: {listing(dropped)}.")
    notes += gathered_contamination([json.loads(part.attrs["notes"]) for part in parts])
    facts = {key: a[0].attrs[key] for key in ("reference", "preparation", "layout")}
    facts |= {"channels": names, "notes": notes, "unit": unit, "above_chance": int(above_chance)}
    facts |= {"parts": list(map(_part_record, parts)), "n_first": len(a)}
    null = f"It makes no difference which side a {unit} belongs to."
    return result.assign_attrs(record("compare", settings, null_hypothesis=null, **facts))


def compare(
    a: xr.Dataset | Sequence[xr.Dataset],
    b: xr.Dataset | Sequence[xr.Dataset],
    *,
    paired: bool = False,
    n_permutations: int = 1999,
    seed: int = 0,
) -> xr.Dataset:
    """Compare results of `clusters`: two periods, such as ``result.sel(window=slice(0, 60))``, or two lists.

    What is tested is coupling above chance, with chance from the same pair in different windows. Neighbouring
    windows are not independent. So whole recordings are permuted if each side has four or more, or if they are
    `paired`; otherwise, blocks of windows that are long against the windows' autocorrelation.

    Returns
    -------
    xarray.Dataset
        ``mean_plv_a``, ``mean_plv_b``, ``mean_plv_difference`` and ``mean_plv_p_corrected`` on (channel): each
        channel's locking with the others, above chance. The same for ``share``, its share of time in a cluster; for
        ``chance``, the PLV that was taken out; for ``power`` in dB; and as single values for ``s`` above chance.
        ``mean_plv_raw_a``, ``s_raw_a`` and their ``_b`` still hold chance. ``unit_s`` holds S of each permuted unit.
        Results that lack a chance level are compared as they are, with a note and ``above_chance`` 0.
    """
    first, second = ([side] if isinstance(side, xr.Dataset) else list(side) for side in (a, b))
    return compare_sets(first, second, CompareSettings.checked(paired=paired, n_permutations=n_permutations, seed=seed))
