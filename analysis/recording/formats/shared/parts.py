"""The files that make up one recording. Windows wrote most of them, so case does not count in their names."""

import re
from pathlib import Path

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.confinement import require_own


def truncated(name: str) -> InputError:
    return InputError(f"{name} is truncated: it ends before the recording does. Copy or export it again.")


def beside(main: Path, *names: str) -> Path | None:
    """The first of these files that lies beside `main`. A header cannot point to another folder."""
    neighbours = sorted(main.parent.iterdir())
    for name in names:
        bare = re.split(r"[/\\]", name)[-1]
        if matches := [path for path in neighbours if path.name.lower() == bare.lower()]:
            return next((path for path in matches if path.name == bare), matches[0])
    return None


def optional_companion(main: Path, *names: str) -> Path | None:
    if part := beside(main, *names):
        require_own(main, [part])
    return part


def companion(main: Path, *names: str) -> Path:
    if part := optional_companion(main, *names):
        return part
    # The name inside a header may be a patient's, so the message goes by the user's own file name.
    raise InputError(
        f"{main.name} needs its companion file {main.stem}{Path(names[-1]).suffix}, which is missing. "
        "Keep the files in one folder, and upload them together."
    )
