"""Which of the dropped files are anatomy, and reading their bytes within limits."""

import gzip
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from synchroscope.analysis.errors import InputError

MOST_BYTES = 600 * 10**6  # of one upload, and of each file once unpacked
MOST_FILES = 200
ADVICE = "Add lh.pial and rh.pial (FreeSurfer or GIFTI), a label volume such as aparc+aseg.mgz, or both."
# The best first: the outer surface shows where grids lie, and a parcellation names the gyri.
_SURFACES = ("pial", "midthickness|graymid", "white|smoothwm")
_VOLUMES = (r"aparc\+?aseg", "aparc.*aseg", "wmparc", "aseg")
_DISTORTED = re.compile(r"(?<![a-z])(infl(ated)?|q?sphere|flat)(?![a-z])")


def is_volume(path: Path) -> bool:
    return path.name.lower().endswith((".mgz", ".mgh", ".nii", ".nii.gz"))


def is_gifti(path: Path) -> bool:
    return path.name.lower().endswith((".gii", ".gii.gz"))


def is_distorted(path: Path) -> bool:
    return bool(_DISTORTED.search(path.name.lower()))


def rank(path: Path) -> int:
    """Lower for the file to prefer, when several of a kind are dropped."""
    patterns = _VOLUMES if is_volume(path) else _SURFACES
    return next((place for place, word in enumerate(patterns) if re.search(word, path.name.lower())), len(patterns))


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path.name} takes over {MOST_BYTES / 1e6:.0f} MB once unpacked, which is too much. "
        "Use FreeSurfer's usual files, with voxels of 0.5 mm or more."
    )


def unpacked_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if is_packed else path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise too_large(path)
    return content


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn a parser's failure into advice, without its message, which can quote the subject's name."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path.name} cannot be read: it is damaged, truncated or in another format ({type(error).__name__}). "
            "Copy it again."
        ) from None
