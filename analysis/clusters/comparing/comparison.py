"""Comparing the clusters of two periods, or of two sets of recordings from one implant."""

import json
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing.above_chance import WindowValues, gathered, has_chance
from synchroscope.analysis.clusters.comparing.by_band import QUANTITIES
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.cleaning.muscle import muscle_signs
from synchroscope.analysis.recording.contamination import gathered_contamination
from synchroscope.analysis.results import Attrs, Variables, record
from synchroscope.analysis.settings import Settings, option, seed_option
from synchroscope.analysis.stats.blocks import block_length, blocks_of
from synchroscope.analysis.stats.causes import Cause, evoked_cause, likeliest, muscle_cause, power_cause
from synchroscope.analysis.stats.permutations import can_be_significant, family_wise_p
from synchroscope.analysis.stats.significance import SIGNIFICANT, State
from synchroscope.analysis.stats.surrogates import generator

_FEWEST_RECORDINGS = 4  # on each side, for whole recordings to be the units
_MUST_MATCH = ("method", "fmin", "fmax", "phase")
_MEASURES, _BESIDE = ("mean_plv", "share", "s"), ("chance", "power")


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
    band_counts = {part.sizes["band"] for part in parts if "band" in part.dims}
    if max(lengths) > 1.02 * min(lengths) or len(kinds) > 1 or len(band_counts) > 1:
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


def _tested(name: str, units: Sequence[Arrays], settings: CompareSettings) -> Array:
    """(column): p-values that hold over all columns."""
    first, second = (side[name] for side in units)
    if name == "band_cross":  # It is far below 1, and differs manyfold between recordings.
        size = np.median(np.abs(np.vstack([first, second])), axis=0).clip(1e-300)
        first, second = (np.arcsinh(side / size) for side in (first, second))
    return family_wise_p(first, second, settings.paired, settings.n_permutations, generator(settings.seed, 11))


class _Controls:
    """The tests of each band and channel, by which a difference counts as one of coupling."""

    def __init__(self, units: Sequence[Arrays], bands: Array, settings: CompareSettings, is_scalp: bool) -> None:
        self._units, self._bands, self._paired = units, bands, settings.paired
        self._locking, self._cross = (
            (np.sign(units[0][name].mean(axis=0) - units[1][name].mean(axis=0)), _tested(name, units, settings))
            for name in ("band_locking", "band_cross")
        )
        is_fast = bands[:, 1] > 20
        self._muscle = np.zeros((len(bands), units[0]["band_power"].shape[1] // len(bands)))  # (band, channel)
        if is_scalp and is_fast.sum() > 1 and not is_fast[0]:
            powers = (
                side["band_power"].reshape(-1, *self._muscle.shape)[:, [0, *np.flatnonzero(is_fast)]] for side in units
            )
            a, b = (10 * np.log10(power.clip(1e-60)).swapaxes(1, 2) for power in powers)
            self._muscle[is_fast] = muscle_signs(a, b, settings.paired)

    def _least_p(self, sign: Array, tests: Sequence[tuple[Array, Array]]) -> Array:
        """Find the least p for each of `sign`, in bands where all `tests` agree; for a lone one, over channels too."""
        shape = (-1, 1) if len(sign) == 1 else (len(self._bands), -1)
        by_band = np.max([np.where(signs.reshape(shape) == sign, p.reshape(shape), 1) for signs, p in tests], axis=0)
        return np.asarray(by_band.min(axis=0))

    def p(self, sign: Array) -> Array:
        without_muscle = self._locking[0], np.where(self._muscle.ravel() == 0, self._locking[1], 1)
        return self._least_p(sign, [without_muscle, self._cross])

    def cause(self, sign: Array, is_different: Array) -> Cause | None:
        """What else explains the differences of this `sign`."""
        if (self._least_p(sign, [self._locking, self._cross])[is_different] <= SIGNIFICANT).any():
            return muscle_cause(self._muscle)  # Only muscle can have kept it from being shown.
        power, evoked = (
            [side[name].reshape(len(side[name]), len(self._bands), -1).mean(axis=2) for side in self._units]
            for name in ("band_power", "band_evoked")
        )
        numbers, mean = np.arange(len(self._bands)), np.vstack(power).mean(axis=0)
        cause = likeliest(
            evoked_cause(numbers, evoked[0] / mean, evoked[1] / mean, self._paired),
            power_cause(numbers, 10 * np.log10(power[0]), 10 * np.log10(power[1]), self._paired),
            int(np.sign(sign[is_different].sum())),
            bool((self._least_p(sign, [self._locking])[is_different] <= SIGNIFICANT).any()),
        )
        return cause and cause._replace(fmin=self._bands[int(cause.fmin), 0], fmax=self._bands[int(cause.fmax), 1])


def _columns(means: Sequence[Arrays], units: Sequence[Arrays], is_testable: bool, settings: CompareSettings) -> Arrays:
    """Compute the differences and p-values, from each side's means (column) and units (unit, column)."""
    columns: Arrays = {}
    for name in (name for name in means[0] if name in means[1] and name not in QUANTITIES):
        a, b = (side[name] for side in means)
        if name == "mean_plv" and "chance" in means[0]:  # It is tested as a square.
            a, b = np.sqrt(a.clip(0)), np.sqrt(b.clip(0))
        columns |= {f"{name}_a": a, f"{name}_b": b}
        if name in _MEASURES + _BESIDE:
            p = _tested(name, units, settings) if is_testable else np.full(len(a), np.nan)
            columns |= {f"{name}_difference": a - b, f"{name}_p_corrected": p}
            columns |= {f"{name}_p": p} if name in _MEASURES else {}
    return columns


def _verdict(name: str, columns: Arrays, controls: _Controls, data: str) -> tuple[State, str]:
    """Correct the measure's p-values, and give its state with the reason."""
    sign, plain = np.sign(columns[f"{name}_difference"]), columns[f"{name}_p"]
    corrected = columns[f"{name}_p_corrected"] = np.maximum(plain, controls.p(sign))
    if (corrected <= SIGNIFICANT).any():
        return "shown", ""
    if (plain <= SIGNIFICANT).any() and (cause := controls.cause(sign, plain <= SIGNIFICANT)):
        return "explained", cause.sentence()
    return "not shown", f"with {data}"


def _obstacle(parts: Sequence[xr.Dataset]) -> str:
    """Why chance cannot be taken out, if it cannot."""
    if not all("probe" in part.dims for part in parts):
        return "a result comes from an earlier version. Find its clusters again"
    if not all(has_chance(part).any() for part in parts):
        return "a period has too few successive windows. Use longer periods or shorter windows"
    return ""


def _part_record(part: xr.Dataset) -> Attrs:
    attrs = {key: value.item() if isinstance(value, np.generic) else value for key, value in part.attrs.items()}
    return {"record": {k: v for k, v in attrs.items() if k != "layout"}, "windows": part["window"].values.tolist()}


def compare_sets(a: Sequence[xr.Dataset], b: Sequence[xr.Dataset], settings: CompareSettings) -> xr.Dataset:
    """Compare two sets of results of `clusters`."""
    if not a or not b or (settings.paired and (len(a) != len(b) or len(a) < 2)):
        raise InputError(
            f"The sets hold {len(a)} and {len(b)} results. Each needs one; paired sets need equally many, two or more."
        )
    parts = [*a, *b]
    names, obstacle, notes = _check(parts), _obstacle(parts), list[str]()
    above_chance = not obstacle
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
    data = f"{counted(n_a, 'recording' if unit == 'recording' else 'independent period')} in A and {n_b} in B"
    if not obstacle and not can_be_significant(n_a, n_b, settings.paired):
        obstacle = f"{data} are too few. Use longer periods, shorter windows or more recordings"
    columns = _columns(means, units, not obstacle, settings)
    verdicts: dict[str, tuple[State, str]] = dict.fromkeys(_MEASURES, ("not tested", obstacle))
    if not obstacle:
        bands = np.column_stack([a[0]["band_low"], a[0]["band_high"]])
        controls = _Controls(units, bands, settings, json.loads(a[0].attrs["layout"])["kind"] == "scalp")
        verdicts = {name: _verdict(name, columns, controls, data) for name in _MEASURES}
    variables: Variables = {key: row[0] if key.startswith("s_") else ("channel", row) for key, row in columns.items()}
    variables["unit_s"] = ("unit", np.concatenate([side["s"][:, 0] for side in units]))
    result = xr.Dataset(variables, {"channel": names, "side": ("unit", ["a"] * n_a + ["b"] * n_b)})
    if dropped := sorted({str(name) for part in parts for name in part["channel"].values} - set(names)):
        notes.append(f"Not in every recording, which shifts the others' values a little: {listing(dropped)}.")
    notes += gathered_contamination([json.loads(part.attrs["notes"]) for part in parts])
    facts = {key: a[0].attrs[key] for key in ("reference", "preparation", "layout")}
    facts |= {"channels": names, "notes": notes, "unit": unit, "above_chance": int(above_chance)}
    facts |= {"parts": list(map(_part_record, parts)), "n_first": len(a)}
    for name, (state, reason) in verdicts.items():
        facts |= {f"{name}_state": state, f"{name}_reason": reason}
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
        ``mean_plv_p`` holds over all channels, but also responds to noise and to the spectrum; ``mean_plv_p_corrected``
        responds only to coupling. The attributes ``mean_plv_state`` and ``mean_plv_reason`` sum that up.
    """
    first, second = ([side] if isinstance(side, xr.Dataset) else list(side) for side in (a, b))
    return compare_sets(first, second, CompareSettings.checked(paired=paired, n_permutations=n_permutations, seed=seed))
