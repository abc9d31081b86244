"""Naming what else than coupling differs between two sides: the evoked response, the spectrum, noise or muscle."""

from typing import Literal, NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.stats.permutations import family_wise_p
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.analysis.stats.surrogates import generator

Kind = Literal["evoked", "power", "noise", "muscle"]
_SUBJECTS: dict[Kind, str] = {
    "evoked": "The evoked response is larger",
    "power": "Power is higher",
    "noise": "Noise, or other activity that channels do not share, is stronger",
    "muscle": "Muscle activity is stronger",
}
IN_A_AND_B = ("in A", "in B")
_N_PERMUTATIONS = 999


class Cause(NamedTuple):
    kind: Kind
    sign: int  # 1 if it is larger in A, −1 if in B
    fmin: float
    fmax: float
    size: float  # the largest difference, as a share of the two sides' mean power

    def sentence(self, sides: tuple[str, str] = IN_A_AND_B) -> str:
        """Word the cause, as in "The evoked response is larger in B at 4–8 Hz", without a full stop."""
        if self.kind == "muscle":
            return f"{_SUBJECTS[self.kind]} {sides[self.sign < 0]} at 20 Hz and above"
        band = "–".join(dict.fromkeys(f"{round(end, 0 if end > 10 else 1):g}" for end in (self.fmin, self.fmax)))
        return f"{_SUBJECTS[self.kind]} {sides[self.sign < 0]} at {band} Hz"


def _cause(kind: Kind, freqs: Array, sides: Array | tuple[Array, Array], sizes: Array, paired: bool) -> Cause | None:
    """Its band is the run of significant frequencies around the largest of the `sizes`, down to half of that."""
    p = family_wise_p(sides[0], sides[1], paired, _N_PERMUTATIONS, generator(0, 13))
    sizes = np.where(p <= SIGNIFICANT, sizes, 0)
    peak = int(np.abs(sizes).argmax())
    if not sizes[peak]:
        return None
    runs = np.cumsum(is_outside := sizes / sizes[peak] < 0.5)
    band = freqs[(runs == runs[peak]) & ~is_outside]
    return Cause(kind, int(np.sign(sizes[peak])), float(band[0]), float(band[-1]), float(abs(sizes[peak])))


def power_cause(freqs: Array, a: Array, b: Array, paired: bool = False) -> Cause | None:
    """Where power differs, if it does. `a` and `b` are (unit, freq) in dB; units are trials, blocks or subjects."""
    decibels = a.mean(axis=0) - b.mean(axis=0)
    return _cause("power", freqs, (a, b), 2 * np.tanh(decibels * np.log(10) / 20), paired)


def evoked_cause(freqs: Array, a: Array, b: Array, paired: bool = False) -> Cause | None:
    """Likewise, from (unit, freq) whose means are each side's evoked power, as a share of the mean power."""
    return _cause("evoked", freqs, (a, b), a.mean(axis=0) - b.mean(axis=0), paired)


def muscle_cause(signs: Array) -> Cause:
    """From the sides on which places have more muscle activity, as 1 for A and −1 for B."""
    return Cause("muscle", 1 if signs.sum() > 0 else -1, np.nan, np.nan, np.nan)


def likeliest(evoked: Cause | None, power: Cause | None, sign: int, outlasts_matching: bool) -> Cause | None:
    """What explains a difference in synchrony of this `sign`, A − B, that did not pass its controls.

    If it outlasts matching the responses and the spectra, neither explains it. Noise does, on the less locked side.
    """
    if outlasts_matching:
        return power._replace(kind="noise") if power and power.sign != sign else None
    return max(filter(None, (evoked, power)), key=lambda cause: cause.size, default=None)
