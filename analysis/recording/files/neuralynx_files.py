"""Which of a Neuralynx folder's files make up its recording."""

from collections import Counter
from pathlib import Path

import numpy as np

HEADER_BYTES = 16384
RECORD = np.dtype(
    [("microseconds", "<u8"), ("input", "<u4"), ("rate", "<u4"), ("n_valid", "<u4"), ("samples", "<i2", 512)]
)


def files_with(folder: Path, suffix: str) -> list[Path]:
    paths = sorted(folder.iterdir())
    return [
        path for path in paths if path.suffix.lower() == suffix and not path.name.startswith(".") and path.is_file()
    ]


def stated_rate(path: Path) -> int:
    """From the first record; 0 if there is none."""
    try:
        with path.open("rb") as file:
            file.seek(HEADER_BYTES + 12)
            return int.from_bytes(file.read(4), "little")
    except OSError:
        return 0


def leading_file(folder: Path) -> Path | None:
    """The file that stands for the folder: the first with the commonest rate, or of two such the slower."""
    rates = {path: stated_rate(path) for path in files_with(folder, ".ncs")}
    counts = Counter(filter(None, rates.values()))
    return min(rates, key=lambda path: (-counts[rates[path]], rates[path]), default=None)
