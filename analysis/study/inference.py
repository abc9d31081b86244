"""From every subject's maps to the study's result (Al-Khassaweneh et al. 2016, §VI C; Mutlu & Aviyente 2011, §4.6)."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.maps.contrasts import controls
from synchroscope.analysis.maps.topography.across_subjects import compare_sides, in_box, stacked
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbourhoods
from synchroscope.analysis.maps.topography.of_trials import box_extent
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.trial_phases import box_mask
from synchroscope.analysis.recording.contamination import gathered_contamination
from synchroscope.analysis.results import Attrs, Variables, record
from synchroscope.analysis.stats.ranks import RankTest, rank_test, smallest_p
from synchroscope.analysis.stats.roc import area_under_curve
from synchroscope.analysis.study.agreement import Agreement, require_subjects
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.analysis.study.subject import group_quantities

MEASURES = ("hts", "s")
_LEVEL = 0.05
_FEW_TRIALS = 15


def by_side(result: xr.Dataset, name: str = "value") -> list[xr.DataArray]:
    """A variable on (subject, condition, …), as (subject, …) for each side."""
    values, sides = result[name], result["side"].values.tolist()
    if result.attrs["by"] == "groups":
        return [values.isel(condition=0, subject=result["group"].values == side) for side in sides]
    return [values.sel(condition=side) for side in sides]


def _test(a: Array, b: Array, paired: bool, settings: StudySettings) -> RankTest:
    return rank_test(a, b, paired, settings.n_permutations, settings.correction, settings.seed)


def _reach(sizes: Sequence[int], paired: bool, n_tested: int, settings: StudySettings) -> Iterator[str]:
    """Says so if the design can give no finding, or hardly one."""
    least = smallest_p(sizes[0], sizes[1], paired)
    who = f"{sizes[0]} paired subjects" if paired else f"{sizes[0]} and {sizes[1]} subjects"
    if least > _LEVEL:
        yield (
            f"This design cannot reach significance: with {who}, the smallest possible p is {least:.2g}. "
            f"It takes {'six paired subjects' if paired else 'four on each side'} or more."
        )
    elif settings.correction == "fdr" and (needed := math.ceil(least * n_tested / _LEVEL)) > 1:
        yield f"With {who}, nothing passes the correction unless {needed} or more electrodes differ at once."


def _electrode_tests(
    sides: Sequence[Arrays], freqs: Array, agreement: Agreement, paired: bool, settings: StudySettings
) -> tuple[Variables, Attrs]:
    """Each side's means and their tests on (channel), and what these show."""
    values = {
        f"{name}_{letter}": side["maps"][:, number].mean(axis=0)
        for number, name in enumerate(MEASURES)
        for letter, side in zip("ab", sides, strict=False)
    }
    conclusions = dict.fromkeys(MEASURES, controls.ONE_CONDITION)
    if len(sides) == 2:
        in_segments = agreement.surveys[agreement.subjects[0].name].in_segments
        compared = compare_sides(
            (sides[0], sides[1]),
            freqs,
            Neighbourhoods(agreement.channels, agreement.neighbours),
            lambda a, b: _test(a, b, paired, settings),
            paired=paired,
            n_trials=min(agreement.n_trials[subject.name] for subject in agreement.subjects),
            are_segments=in_segments,
            has_response=not (in_segments or settings.subtract_evoked),
        )
        for name, one in compared.items():
            conclusions[name] = one.conclusion
            values |= {
                f"{name}_difference": values[f"{name}_a"] - values[f"{name}_b"],
                f"{name}_p": one.plain.p,
                f"{name}_p_plain_corrected": one.plain.p_corrected,
                f"{name}_p_corrected": one.p_corrected,
                f"{name}_effect": one.plain.effect,
            }
    return {name: ("channel", row) for name, row in values.items()}, controls.conclusions_as_attrs(conclusions)


def _group_tests(result: xr.Dataset, paired: bool, settings: StudySettings) -> Variables:
    """The first group against the second on each side, and each quantity between the sides. Not corrected."""
    sides, names, rows = by_side(result, "group_value"), result["side"].values.tolist(), []

    def add(title: str, a: xr.DataArray, b: xr.DataArray, is_paired: bool) -> None:
        test = _test(a.values[:, None], b.values[:, None], is_paired, settings)
        rows.append((title, float(a.mean()), float(b.mean()), test.p[0], test.effect[0]))

    for name, side in zip(names, sides, strict=True):
        for measure in ("s", "rv") if settings.hub_channels else ("s",):
            first, second = (side.sel(quantity=f"{measure}_{which}") for which in ("first", "second"))
            add(f"{measure.capitalize()} in {name}: first against second", first, second, settings.test != "rank-sum")
    for quantity in result["quantity"].values if len(sides) == 2 else ():
        measure, _, which = quantity.partition("_")
        a, b = (side.sel(quantity=quantity) for side in sides)
        add(f"{measure.capitalize()}, {which}: {names[0]} against {names[1]}", a, b, paired)
    parts = ("comparison", "comparison_a", "comparison_b", "comparison_p", "comparison_effect")
    return {part: ("comparison", list(values)) for part, values in zip(parts, zip(*rows, strict=True), strict=True)}


def _notes(agreement: Agreement, left_out: Mapping[str, str]) -> Iterator[str]:
    for reason in dict.fromkeys(left_out.values()):
        yield f"Left out {listing(name for name in left_out if left_out[name] == reason)}. {reason}"
    if dropped := [f"{name} ({listing(subjects, 2)})" for name, subjects in agreement.dropped.items()]:
        yield f"Dropped {counted(len(dropped), 'channel')}, missing or bad in some subjects: {listing(dropped, 12)}."
    if (fewest := min(agreement.n_trials.values())) < _FEW_TRIALS:
        yield (
            f"With only {fewest} trials or segments, unrelated channels reach an HTS of about {fewest**-0.5:.2f}. "
            "Read the differences, not the values."
        )
    surveys = agreement.surveys
    yield from gathered_contamination([survey.origin["notes"] for survey in surveys.values()], list(surveys))


def _box_values(
    agreement: Agreement, maps_of: Callable[[str], Sequence[Arrays]], settings: StudySettings
) -> tuple[Variables, list[Arrays], Arrays, Array]:
    """The subjects' means and average maps; what each side gives to the tests; one subject's maps; and the box."""
    values, group_values = [], []  # by subject
    summed_maps: list[Array | float] = [0.0] * len(settings.between)  # by side
    members: list[list[Arrays]] = [[] for _ in settings.between]  # by side, each subject's means
    order = np.argsort(np.argsort(agreement.channels))  # They were measured in the order of their names.
    for number, subject in enumerate(agreement.subjects):
        report("Gathering the subjects", number / len(agreement.subjects))
        local, *groups = maps_of(subject.name)
        box = box_mask(
            local["freq"], local["time"], local["valid"], (settings.fmin, settings.fmax), (settings.tmin, settings.tmax)
        )
        means = {name: of_box[:, :, order] for name, of_box in in_box(local, box).items()}
        values.append(means["maps"].swapaxes(1, 2))
        group_values += [of_groups["maps"][..., box].mean(axis=-1, dtype=float) for of_groups in groups]
        sides = [settings.between.index(subject.group)] if settings.by == "groups" else range(len(local["maps"]))
        for condition, side in enumerate(sides):
            summed_maps[side] = summed_maps[side] + local["maps"][condition][:, order]
            members[side].append({name: of_box[condition] for name, of_box in means.items()})
    grand_averages = np.array([summed / len(side) for summed, side in zip(summed_maps, members, strict=True)])
    variables: Variables = {
        "value": (("subject", "condition", "channel", "measure"), np.array(values)),
        "map": (("side", "measure", "channel", "freq", "time"), grand_averages),
        "valid": (("freq", "time"), local["valid"]),
    }
    if group_values:
        variables["group_value"] = (("subject", "condition", "quantity"), np.array(group_values))
    return variables, list(map(stacked, members)), local, box


def combine(
    agreement: Agreement, maps_of: Callable[[str], Sequence[Arrays]], failed: Mapping[str, str], settings: StudySettings
) -> xr.Dataset:
    """`maps_of` gives what a subject's orders measured; those in `failed` have nothing."""
    subjects = [subject for subject in agreement.subjects if subject.name not in failed]
    left_out = {**agreement.left_out, **failed}
    require_subjects(subjects, left_out, settings)
    measured = agreement.model_copy(update={"subjects": subjects})
    variables, sides, example, box = _box_values(measured, maps_of, settings)
    names = [subject.name for subject in subjects]
    first = agreement.surveys[names[0]]
    variables["n_trials"] = ("subject", [agreement.n_trials[name] for name in names])
    coords: Variables = {
        "subject": names,
        "group": ("subject", [subject.group for subject in subjects]),
        "condition": list(first.counts),
        "side": settings.between,
        "channel": agreement.channels,
        "measure": list(MEASURES),
        "freq": ("freq", example["freq"], {"units": "Hz"}),
        "time": ("time", example["time"], {"units": "s"}),
        **({"quantity": list(group_quantities(settings.channel_groups))} if settings.channel_groups else {}),
    }
    result = xr.Dataset(variables, coords, {"by": settings.by})
    paired = settings.by == "conditions" and settings.test != "rank-sum"
    tests, conclusions = _electrode_tests(sides, example["freq"][box.any(axis=1)], measured, paired, settings)
    result = result.assign(tests)
    if settings.channel_groups:
        result = result.assign(_group_tests(result, paired, settings))
    if settings.sites:
        at_sites = [side.sel(channel=settings.sites).values.T for side in by_side(result)]
        result["auc"] = (("side", "measure"), [[area_under_curve(*pair) for pair in side] for side in at_sites])
    sizes = [side.sizes["subject"] for side in by_side(result)]
    n_tested = int(result["hts_a"].notnull().sum())
    limits = list(_reach(sizes, paired, n_tested, settings)) if len(sizes) == 2 else []
    facts = {
        **first.origin,
        **Bank.design(settings.phases, first.timing[0], first.timing[1] / first.timing[0]).facts(),
        **conclusions,
        **box_extent(example["freq"], example["time"], box),
        "notes": [*limits, *_notes(agreement, left_out)],
        "can_be_significant": int(len(sizes) == 2 and smallest_p(sizes[0], sizes[1], paired) <= _LEVEL),
        "test": "signed-rank" if paired else "rank-sum",
        "left_out": left_out,
        "dropped": agreement.dropped,
        "in_segments": int(first.in_segments),
        "channels": agreement.channels,
        "neighbours": agreement.neighbours,
        "sfreq": first.timing[0],
        "inputs": [
            {"subject": subject.name, "group": subject.group, **part}
            for subject in subjects
            for part in agreement.surveys[subject.name].inputs
        ],
    }
    return result.assign_attrs(record("study", settings, null_hypothesis=controls.NULL_HYPOTHESIS, **facts))


def as_exploring(result: xr.Dataset) -> xr.Dataset:
    """For a box that was chosen by eye, in which no p-value holds its rate. Only the plain ones are kept."""
    untested = dict.fromkeys(MEASURES, controls.EXPLORING)
    corrected = [name for name in result.data_vars if str(name).endswith("_corrected")]
    return result.drop_vars(corrected).assign_attrs(controls.conclusions_as_attrs(untested)) if corrected else result


def tidy_rows(result: xr.Dataset) -> list[dict[str, Any]]:
    """One row for each subject, condition, channel and measure. A group of channels is written as F3+F4."""
    rows = result["value"].to_dataframe().dropna().reset_index().to_dict("records")
    if "group_value" in result:
        groups = group_quantities(StudySettings(**json.loads(result.attrs["settings"])).channel_groups)
        for row in result["group_value"].to_dataframe("value").reset_index().to_dict("records"):
            x, y = groups[row["quantity"]]
            rows.append(
                {**row, "channel": " | ".join(filter(None, map("+".join, (x, y)))), "measure": "rv" if y else "s"}
            )
    return [dict(row) for row in rows]
