"""A setup of format 1 held every value. This tells what its user entered or chose from what was proposed.

It got one of three generations of proposals. Generation 1 kept the recorded reference and the papers' methods.
Generation 2 resampled only above 1100 Hz, and kept the paper's detector of delays.
"""

import math
from dataclasses import dataclass
from itertools import combinations, pairwise
from statistics import median
from typing import Any

from pydantic import BaseModel

from synchroscope.analysis.exploration import Setup, clean_seconds, propose_events, reference_advice
from synchroscope.analysis.recording.model import IMPLANT_TYPES
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.seizure_marks import edge_of
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.workspace.storage.facts import Values
from synchroscope.workspace.storage.records import digest
from synchroscope.workspace.storage.store import Choices

# Every other setting was None, False, 0 or empty.
_TESTS = {"correction": "family-wise"}
_PHASES = {"phase": "morlet", "rid_sigma": 0.01}
_DEFAULTS: Choices = {
    "preparation": {"reference": "recorded", "tmin": -0.5, "tmax": 1.5, "segment": 1.0},
    "synchrony": {**_PHASES, **_TESTS, "measures": ["hts", "s"], "psi_width": 2.0, "decim": 1},
    "clusters": {"method": "eigen", "phase": "hilbert", "n_surrogates": 199, "alpha": 0.05},
    "topography": {**_PHASES, **_TESTS, "decim": 1, "n_permutations": 999},
    "delays": {
        **_PHASES,
        **{"phase": "quadrature", "max_delay": 0.075, "alpha": 0.05, "zero_lag": 0.0075},
        **{"detector": "mpd", "estimator": "weighted", "n_resamples": 100},
    },
    "modes": {**_TESTS, "measures": ["hts", "s"]},
}
STUDY_DEFAULTS = {**_PHASES, **_TESTS, "n_permutations": 1999}
_FACTS = ("bads", "marks", "shapes")


class EarlierSetup(BaseModel, extra="allow"):
    format: int = 1
    settled: bool = True  # False: nothing but the reading and the facts counted
    proposal: int = 1
    space: str = ""
    reading: dict[str, Any]
    preparation: dict[str, Any]

    @property
    def marks(self) -> list[Mark]:
        return [Mark(**mark) for mark in self.preparation["marks"]]

    @property
    def reading_facts(self) -> Values:
        facts = {f"reading/{name}": value for name, value in self.reading.items() if value and name != "types"}
        return facts | {f"type/{name}": kind for name, kind in self.reading["types"].items()}


@dataclass
class Parted:
    facts: Values
    choices: Choices
    defaults: Choices  # the values that it had without anyone choosing them


def split(values: dict[str, Any], defaults: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values that were chosen, and those that were the default."""
    chosen = {name: value for name, value in values.items() if (value or None) != (defaults.get(name) or None)}
    return chosen, {name: value for name, value in values.items() if name not in chosen}


def _proposed_marks(summary: Summary, marks: list[Mark]) -> list[Mark]:
    """Those that were added as periods, unless one was then edited: their edges lie on other marks or the ends."""
    every, end = [*summary.marks, *marks], summary.duration
    names = {"first half", "second half", "before seizure", "during seizure"}
    names |= {f"{side} {mark.name.replace('/', ' ')}" for mark in every for side in ("before", "after")}
    periods = [mark for mark in marks if mark.name in names]
    turns = {name.partition(" ")[2] for name in (mark.name for mark in periods)}
    anchors = [m for m in every if m not in periods and (edge_of(m.name) or m.name.replace("/", " ") in turns)]
    edges = {time for mark in anchors for time in (mark.start, mark.stop)}
    halfway = {(first + second) / 2 for first, second in combinations(sorted(edges)[:400], 2)}

    def is_untouched(mark: Mark) -> bool:
        if mark.name.endswith(" half"):
            return (mark.start, mark.stop) == ((0, end / 2) if mark.name == "first half" else (end / 2, end))
        starts = {0.0} | (halfway if mark.name == "before seizure" else set()) if "before " in mark.name else edges
        return mark.start in starts and mark.stop in ({end} if mark.name.startswith("after ") else edges | {end})

    return periods if all(map(is_untouched, periods)) else []


def _long_periods(summary: Summary) -> list[str]:
    totals: dict[str, float] = {}
    for mark in (mark for mark in summary.marks if not mark.is_bad):
        totals[mark.name] = totals.get(mark.name, 0) + mark.stop - mark.start
    long = [name for name in totals if totals[name] >= min(8, summary.duration / 4)]
    return sorted(sorted(long, key=lambda name: -totals[name])[:2])


def _cutting(summary: Summary, periods: list[str], marks: list[Mark], added: list[Mark]) -> dict[str, Any]:
    """`periods` are those in use, and `added` the marks that were proposed."""
    events = propose_events(summary)
    if not summary.continuous:
        return {"events": events}
    if events and not ("during seizure" in periods and any(map(edge_of, events))):
        onsets = sorted(mark.start for mark in summary.marks if mark.name in events)
        length = min(2.0, max(round(median(later - earlier for earlier, later in pairwise(onsets)), 1), 0.8))
        return {"events": events, "tmin": round(-length / 4, 3), "tmax": round(3 * length / 4, 3)}
    names = list(dict.fromkeys(mark.name for mark in added))
    names = sorted(names, key=lambda name: not name.startswith(("before", "first"))) or _long_periods(summary)
    spans = [[mark for mark in (*summary.marks, *marks) if mark.name == name] for name in names]
    shortest = min((sum(clean_seconds(summary, m.start, m.stop) for m in own) for own in spans), default=0)
    stretch = max((stop - start for start, stop in summary.clean_spans), default=0)
    fitting = (length for length, count in ((2.0, 20), (1.0, 8), (0.5, 4)) if length <= min(shortest / count, stretch))
    return {"periods": names, "segment": next(fitting, 0.25), "max_trials": 200}


def _left_out(summary: Summary) -> list[str]:
    brain, strays = summary.brain, []
    if summary.kind == "intracranial":
        strays = [channel.name for channel in brain if channel.type not in IMPLANT_TYPES]
    elif summary.kind == "scalp":
        strays = [channel.name for channel in brain if not channel.position]
    bads = [channel.name for channel in summary.channels if channel.bad]
    return bads + (strays if len(brain) - len(strays) >= 2 else [])


def _proposal(summary: Summary, generation: int, cutting: dict[str, Any]) -> Choices:
    """Where it depended on the recording."""
    rate, bads = summary.sfreq, _left_out(summary)
    is_large = summary.continuous and len(summary.channels) * summary.duration * rate > 2**24
    is_slow = generation > 2 and "periods" in cutting and is_large and rate >= 750
    resample = 500.0 if is_slow or (rate > 1100 and summary.duration > 60) else None
    hums = [summary.line_frequency, summary.faint_line_frequency if generation > 1 else None]
    preparation = cutting | {
        "notch": next((hum for hum in hums if hum and hum < rate / 2 - 3), None),
        "highpass": 0.5 if summary.drifts and summary.continuous and summary.duration > 8 else None,
        "resample": resample,
        "bads": bads,
    }
    length = cutting.get("segment") or cutting.get("tmax", 0) - cutting.get("tmin", 0) or summary.duration
    delays: dict[str, Any] = {"max_delay": round(min(0.075, length / 5), 3)}
    proposal = {"preparation": preparation, "delays": delays}
    if generation == 1:
        return proposal
    proposal["clusters"] = {"method": "focal"}
    if summary.kind == "intracranial":
        if (top := min(150, math.floor(0.375 * (resample or rate)))) >= 60:
            proposal["synchrony"] = {"fmax": top}
        delays["zero_lag"] = round(min(max(1 / (rate if generation > 2 else resample or rate), 0.001), 0.0075), 4)
    if generation > 2 and len(summary.brain) > 32:
        delays["detector"] = "plv"
    cleaned = bads + [channel.name for channel in summary.brain if {"flat", "very noisy"} & set(channel.flags)]
    if summary.kind == "scalp" and sum(channel.name not in cleaned for channel in summary.brain) >= 16:
        is_derived = reference_advice(summary, Preparation(bads=cleaned)).suitable == ["recorded"]
        preparation |= {} if is_derived else {"reference": "average", "bads": cleaned}
    return proposal


def part(setup: EarlierSetup, summary: Summary | None) -> Parted:
    """Without the `summary` of its recording, whatever may have been chosen counts as chosen."""
    stored, marks = setup.model_dump(), setup.marks
    periods, bads = setup.preparation["periods"], setup.preparation["bads"]
    added = _proposed_marks(summary, marks) if summary else []
    cutting = _cutting(summary, periods, marks, added) if summary else {}
    proposal = _proposal(summary, setup.proposal, cutting) if summary else {}
    choices, defaults = {}, {}
    for section, usual in _DEFAULTS.items():
        proposed, known = usual | proposal.get(section, {}), type(getattr(Setup(), section)).model_fields
        values = stored[section] if setup.settled else proposed
        values = {name: value for name, value in values.items() if name in known and name not in _FACTS}
        choices[section], defaults[section] = split(values, proposed)
    if summary:  # The analysis now settles these by itself, as the last generation did.
        latest = _DEFAULTS["delays"] | _proposal(summary, 3, cutting)["delays"]
        defaults["delays"] = {name: value for name, value in defaults["delays"].items() if value != latest.get(name)}
    for together in (("events", "periods"), ("tmin", "tmax")):
        if not choices["preparation"].keys().isdisjoint(together):
            choices["preparation"] |= {name: setup.preparation[name] for name in together}
            defaults["preparation"] = {n: v for n, v in defaults["preparation"].items() if n not in together}

    in_use = choices["preparation"].get("periods", ())
    own = [mark for mark in marks if mark not in added or mark.name in in_use]
    facts = setup.reading_facts | {f"mark/{digest(mark.model_dump())[:12]}": mark.model_dump() for mark in own}
    facts |= {f"shape/{name}": shape for name, shape in setup.preparation["shapes"].items()}
    left_out = proposal.get("preparation", {}).get("bads", [])
    facts |= {f"bad/{name}": True for name in bads if name not in left_out}
    facts |= {f"bad/{name}": False for name in left_out if name not in bads and setup.settled}
    facts |= {"space": setup.space} if setup.space else {}
    return Parted(facts, {section: values for section, values in choices.items() if values}, defaults)


def study_proposal(summary: Summary | None) -> dict[str, Any]:
    """The preparation that a study got from its first recording."""
    if not summary:
        return _DEFAULTS["preparation"]
    proposed = _proposal(summary, 3, _cutting(summary, [], [], []))["preparation"]
    shared = {name: proposed[name] for name in ("notch", "highpass", "resample", "tmin", "tmax") if name in proposed}
    own = {"segment": 2.0 if summary.duration >= 40 else 1.0, "max_trials": None if proposed.get("events") else 200}
    return _DEFAULTS["preparation"] | shared | own


def fits(setup: EarlierSetup, summary: Summary) -> bool:
    """Whether it can have been made for this recording."""
    named = {*summary.events, *(mark.name for mark in (*summary.marks, *setup.marks))}
    conditions = [*setup.preparation["events"], *setup.preparation["periods"]]
    return (
        set(setup.preparation["bads"]) <= {channel.name for channel in summary.channels}
        and all(
            mark.stop == summary.duration
            for mark in setup.marks
            if mark.name == "second half" and mark.start * 2 == mark.stop
        )
        and (
            any(setup.reading.values()) or bool(summary.renamed) or all(any(c in n for n in named) for c in conditions)
        )
    )
