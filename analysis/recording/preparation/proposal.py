"""The filters, reference and left-out channels that suit a recording. The app, library and command all use them."""

from collections.abc import Mapping, Sequence
from typing import Any

from synchroscope.analysis.recording.electrodes.grouping import Shape
from synchroscope.analysis.recording.model import IMPLANT_TYPES
from synchroscope.analysis.recording.preparation.reference_choice import Advice, advise
from synchroscope.analysis.recording.summary import Summary

_DRIFT_HIGHPASS = 0.5  # Hz
_SHORTEST_TO_HIGHPASS = 8.0  # s
_FEWEST_IN_MEAN = 12  # contacts


def _strays(summary: Summary) -> list[str]:
    """Channels that do not belong with the rest: scalp leads beside an implant, or unplaced ones on the scalp."""
    brain, strays = summary.brain, []
    if summary.kind == "intracranial":
        strays = [channel.name for channel in brain if channel.type not in IMPLANT_TYPES]
    elif summary.kind == "scalp":
        places = summary.layout({}).places
        strays = [channel.name for channel in brain if channel.name not in places]
    return strays if len(brain) - len(strays) >= 2 else []


def advice_without(summary: Summary, bads: Sequence[str], shapes: Mapping[str, Shape]) -> Advice:
    """The references that suit the recording without `bads`, and the best of them."""
    good = [channel for channel in summary.brain if channel.name not in bads]
    is_csd = any(channel.type == "csd" for channel in good)
    return advise(summary.layout(shapes), [channel.name for channel in good], is_csd)


def proposed_filters(summary: Summary) -> dict[str, Any]:
    """The settings ``notch`` and ``highpass``."""
    mains = summary.line_frequency or summary.faint_line_frequency
    has_drift = summary.drifts and summary.continuous and summary.duration > _SHORTEST_TO_HIGHPASS
    return {
        "notch": mains if mains and mains < summary.sfreq / 2 - 3 else None,
        "highpass": _DRIFT_HIGHPASS if has_drift else None,
    }


def proposed_reference(summary: Summary, bads: Sequence[str], shapes: Mapping[str, Shape]) -> dict[str, Any]:
    """The settings ``reference``, ``bads`` and ``unaveraged``. The given `bads` stay bad.

    An average would give a flat channel the others' signal, and spread a noisy one to all. In an implant, contacts
    that are noisy or grow loud can be the ones that seize: they stay out of the mean, but in the analysis.
    """

    def flagged(flag: str) -> list[str]:
        return [channel.name for channel in summary.brain if flag in channel.flags]

    left_out = [*(channel.name for channel in summary.channels if channel.bad), *_strays(summary), *bads]
    faulty = [*left_out, *flagged("flat"), *flagged("very noisy")]
    reference = advice_without(summary, faulty, shapes).best
    if reference == "recorded":
        return {"reference": reference, "bads": list(dict.fromkeys(left_out)), "unaveraged": []}
    kept = [] if summary.kind == "scalp" else [name for name in flagged("very noisy") if name not in left_out]
    bads = [name for name in dict.fromkeys(faulty) if name not in kept]
    if summary.kind == "intracranial":
        n_averaged = sum(channel.name not in faulty for channel in summary.brain)
        swelling = [name for name in summary.swelling if name not in faulty]
        kept += swelling[: n_averaged - max(_FEWEST_IN_MEAN, n_averaged // 4)]
    return {"reference": reference, "bads": bads, "unaveraged": kept}
