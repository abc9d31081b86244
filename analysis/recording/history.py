"""What was done to a recording. It rides in MNE's `info`, so it survives copies and FIF files."""

import json
from typing import Any

from synchroscope.analysis.recording.timeline import Inst

_PREFIX = "synchroscope preparation 1: "


def history_of(inst: Inst) -> list[dict[str, Any]]:
    """One entry per preparation. Any other description is ignored, as it may name the patient."""
    text = inst.info.get("description") or ""
    return list(json.loads(text.removeprefix(_PREFIX))) if text.startswith(_PREFIX) else []


def extend_history(inst: Inst, step: dict[str, Any]) -> None:
    inst.info["description"] = _PREFIX + json.dumps([*history_of(inst), step])


def latest(inst: Inst, key: str) -> dict[str, Any]:
    return next((dict(step[key]) for step in reversed(history_of(inst)) if step.get(key)), {})


def reference_of(inst: Inst) -> str:
    if "csd" in inst.get_channel_types():
        return "csd"
    changes = [step["reference"] for step in history_of(inst) if step.get("reference", "recorded") != "recorded"]
    return str(changes[-1]) if changes else "recorded"
