"""Masking the texts that people wrote within a recording's history, or a result's record."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from synchroscope.analysis.recording.privacy.identity import Identity

_WRITTEN = {"marks", "events", "periods", "trials", "conditions", "regions", "episodes", "notes"}
_BY_NAME = {"periods", "trials"}  # Their keys are names of conditions.


def masked_within(value: Any, identity: Identity, key: str = "", is_written: bool = False) -> Any:
    """Any JSON value. Settings and the names of channels stay, even if the patient is called Mark or Morlet."""
    is_written = is_written or key in _WRITTEN
    if isinstance(value, str):
        with suppress(ValueError):
            if value.startswith(("[", "{")):
                masked = masked_within(parsed := json.loads(value), identity, key, is_written)
                return value if masked == parsed else json.dumps(masked)
        return identity.masked(value) if is_written else value
    if isinstance(value, list):
        return [masked_within(item, identity, "", is_written) for item in value]
    if isinstance(value, Mapping):
        names = identity.masked_apart(value) if key in _BY_NAME else {}
        return {names.get(name, name): masked_within(part, identity, name, is_written) for name, part in value.items()}
    return value
