"""Long reads of an EDF file in one compiled pass. MNE's own makes five, and holds the GIL between them."""

from typing import Any

import numpy as np
from mne.io.edf.edf import RawEDF

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import exact_kernel

_WORTH_COMPILING, _PIECE_VALUES = 2**19, 2**22


@exact_kernel
def _decode(records: Array, columns: Array, per_record: int, skipped: int, scales: Array, out: Array, at: int) -> None:
    """Fill `out` (channel, time) from sample `at` on. The first record's `skipped` samples are not wanted."""
    for row in range(len(out)):
        step, offset, unit = scales[0, row], scales[1, row], scales[2, row]
        for record in range(len(records)):
            first = at + record * per_record - skipped
            low, high = max(at - first, 0), min(out.shape[1] - first, per_record)
            source, target = records[record, columns[row] + low :], out[row, first + low :]
            for k in range(high - low):
                target[k] = (source[k] * step + offset) * unit


class QuickEdf(RawEDF):  # type: ignore[misc]
    @property
    def is_finite(self) -> bool:
        """Whole numbers cannot be missing, unless they were loaded and then changed."""
        scales = [header[name] for header in self._raw_extras for name in ("cal", "offsets")]
        return not self.preload and bool(np.isfinite(np.concatenate(scales)).all())

    def _read_segment_file(self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any) -> Any:
        header = self._raw_extras[fi]
        rows, per_record = np.arange(len(header["sel"]))[idx], int(header["max_samp"])
        signals, edges = header["sel"][rows], np.cumsum([0, *header["n_samps"]])
        is_plain = (header["n_samps"][signals] == per_record).all() and not set(rows) & set(header["stim_channel_idxs"])
        if data.size < _WORTH_COMPILING or mult is not None or not is_plain or not data.flags.c_contiguous:
            return RawEDF._read_segment_file(self, data, idx, fi, start, stop, cals, mult)  # Also gives annotations.
        scales = np.array([header[name][rows] for name in ("cal", "offsets", "units")])
        last, most = -(-stop // per_record), max(_PIECE_VALUES // edges[-1], 1)
        for first in range(start // per_record, last, most):
            count, place = min(most, last - first), header["data_offset"] + 2 * first * edges[-1]
            records = np.fromfile(self.filenames[fi], "<i2", count * edges[-1], offset=place).reshape(count, edges[-1])
            at = first * per_record - start
            _decode(records, edges[signals], per_record, max(-at, 0), scales, data, max(at, 0))
        return None
