"""Results as sentences, each with its doubt. None names a focus, since synchrony alone does not find one."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.regions import Regions, region_words
from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.reference_check import Check, differences
from synchroscope.components import words
from synchroscope.components.figures.clusters.bit_strings import is_focal
from synchroscope.components.figures.clusters.groups import (
    LIKE_ONE_SOURCE,
    is_like_one_source,
    members_of,
    stability_of,
)
from synchroscope.components.figures.delays import arrows, wave_words
from synchroscope.components.figures.seizures.seizure_words import Statement, located, seconds

Range = tuple[float, float]
_STABLE = 0.5  # of its cluster's windows
_MOSTLY_SHARED = 0.5  # PLV


def _joined(sentences: Sequence[str]) -> str:
    return " ".join(filter(None, sentences))


def _listed(names: Sequence[str], word: str) -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def _within(result: xr.Dataset, time: Range | None) -> xr.Dataset:
    return result.isel(window=((result["tmax"] > time[0]) & (result["tmin"] < time[1])).values) if time else result


def cluster_band(result: xr.Dataset) -> tuple[float | None, float | None]:
    """The band that the clusters were sought in."""
    settings = json.loads(result.attrs["settings"])
    low, high = json.loads(result.attrs.get("flattened_band", "null")) or (settings["fmin"], settings["fmax"])
    return low, high


def band_words(result: xr.Dataset) -> str:
    low, high = cluster_band(result)
    return words.span(low or 0, high or result.attrs["sfreq"] / 2, "Hz") if low or high else "all frequencies"


def commonest_group(result: xr.Dataset, time: Range | None) -> tuple[str, list[float]] | None:
    """Its letter, and for every group the share of the selected windows in which it shows."""
    index, letters = _within(result, time)["group_index"].values, result["group"].values.tolist()
    if not (index > 0).any():
        return None
    shares = [float((index == number + 1).any(axis=1).mean()) for number in range(len(letters))]
    return letters[int(np.argmax(shares))], shares


def cluster_statement(
    result: xr.Dataset, layout: Layout, letter: str, shares: list[float], time: Range | None
) -> Statement:
    members = members_of(result, layout.ordered(result["channel"].values.tolist()))[letter]
    stability, n_others = stability_of(result, letter), int(np.count_nonzero(shares)) - 1
    share = "under 1%" if max(shares) < 0.01 else f"{max(shares):.0%}"
    when = words.span(*time, "s") if time else "the time"
    others = f"; {counted(n_others, 'other cluster')} recur{'s' * (n_others == 1)}" * bool(n_others)
    band = band_words(result)
    n_unstable = sum(stability[name] < _STABLE for name in members)
    doubts = [
        f"{counted(n_unstable, 'member')} {'is' if n_unstable == 1 else 'are'} often absent." * bool(n_unstable),
        LIKE_ONE_SOURCE
        if is_like_one_source(result, letter)
        else "Neighbours can share a source, in healthy cortex too.",
    ]
    finding = f"{located(members, layout)} lock together at {band} for {share} of {when} (cluster {letter}){others}."
    return Statement(finding, _joined(doubts))


def shared_statement(result: xr.Dataset, time: Range | None) -> tuple[Statement, float] | None:
    """If locking is so general that focal clusters, which leave it out, could hide it. With the time of its peak."""
    if not is_focal(result) or not (shared := _within(result, time)["shared"]).size or shared.max() < _MOSTLY_SHARED:
        return None
    peak = float(shared.idxmax())
    finding = f"All channels lock together, most at {seconds(peak)} (PLV {float(shared.max()):.2f})."
    return Statement(finding, "A generalised discharge does that, and so does an artefact or a noisy reference."), peak


def difference_statement(
    result: xr.Dataset, layout: Layout, conditions: Sequence[str], is_picked: bool
) -> Statement | None:
    """Of a topography. `is_picked` says that the user chose its time or band."""
    differing, clauses = differences(result["p_corrected"], result["hts_difference"]), []
    for condition, is_a in zip(conditions, (True, False), strict=True):
        if names := [one.channel for one in differing if one.is_higher_in_a == is_a]:
            clauses.append(f"higher in “{condition}” at {located(names, layout).rstrip(',')}")
    if not clauses:
        return None
    band = words.span(result.attrs["fmin"], result.attrs["fmax"], "Hz")
    doubts = [
        "Any other change between the periods could cause it." * bool(result.attrs.get("in_segments")),
        "The test is too hopeful if the selection was made by eye." * is_picked,
    ]
    return Statement(f"Local synchrony at {band} is {', and '.join(clauses)}.", _joined(doubts))


def delay_statement(event: Any, n_clear: int, regions: Regions | None = None) -> Statement:
    source, sink = (region_words(regions or {}, name) for name in (event.source, event.sink))
    route = (f", within {source}" if source == sink else f", from {source} to {sink}") * bool(source and sink)
    rank = f", the best supported of {n_clear} delays" * (n_clear > 1)
    return Statement(f"{arrows.describe(event)}{route}{rank}.", "A lead is not proof of influence.")


def wave_statement(result: xr.Dataset) -> Statement:
    finding, end, doubts = wave_words.wave_sentence(result).partition(").")
    return Statement(finding + end, _joined([doubts.strip(), "It need not come from where a seizure starts."]))


def reference_sentence(checks: Sequence[Check]) -> str:
    """How one finding fared. If it has several parts, such as contacts, a reference must keep half of them."""
    kept: dict[bool, list[str]] = {True: [], False: []}
    for reference in checks[0].recurs if checks else ():
        if answers := [answer for check in checks if (answer := check.recurs[reference]) is not None]:
            kept[2 * sum(answers) >= len(answers)].append(words.CHOICES[reference].lower())
    holds, fails = kept[True], kept[False]
    if holds and fails:
        return f"This holds with the {_listed(holds, 'and')} reference, but not with the {_listed(fails, 'or')}."
    if holds:
        return f"This holds with the {_listed(holds, 'and')} reference."
    return f"This does not hold with the {_listed(fails, 'or')} reference." if fails else ""


def closing(has_findings: bool, absent: Sequence[str], untested: Sequence[str], waiting: Sequence[str]) -> str:
    """What was looked for in vain. Only a finished search may say that nothing stands out."""
    sentences = []
    if absent:
        opening = "There is" if has_findings or waiting else "Nothing stands out: there is"
        sentences.append(f"{opening} {_listed(absent, 'and')}.")
    if absent and not has_findings and not waiting:
        sentences.append("Weak or brief locking can be missed.")
    if untested:
        sentences.append(f"Could not be tested: {', '.join(untested)}.")
    if waiting:
        sentences.append(f"Still looking at {_listed(waiting, 'and')}…")
    return " ".join(sentences)
