"""The settings of SSDE."""

import math
from typing import Literal, Self

from pydantic import model_validator

from synchroscope.analysis.delays.detection import Detector
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import LINEAR_PHASES, Bank, Phase, PhaseSettings
from synchroscope.analysis.recording.model import Kind
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.settings import Names, option, require_order

_USUAL_TOP = 30.0  # Hz
_MOST_FOR_MPD = 32  # channels
_SCALP_ZERO_LAG = 0.0075  # s, as in the paper
_SHORTEST_ZERO_LAG = 0.001  # s; amplifiers' filters differ by a fraction of this


def proposed_zero_lag(kind: Kind, sfreq: float) -> float:
    """Between contacts, short delays are real. Only one of under a sample may come from sampling them in turn."""
    if kind != "intracranial":
        return _SCALP_ZERO_LAG
    return round(min(max(1 / sfreq, _SHORTEST_ZERO_LAG), _SCALP_ZERO_LAG), 4)


def proposed_detector(n_channels: int) -> Detector:
    """The paper's detector tries every delay for every pair, which keeps the user waiting when there are many."""
    return "mpd" if n_channels <= _MOST_FOR_MPD else "plv"


class DelaySettings(PhaseSettings):
    phase: Phase = option(
        "quadrature", "Phase from", "The quadrature bank, Morlet or Hilbert. The others cannot give a delay."
    )
    max_delay: float = option(0.075, "Largest delay (s)", "Longer delays are not looked for.", form="basic", gt=0)
    alpha: float = option(
        0.05, "False-alarm rate", "The chance of a false arrow or line, each, over all pairs.", gt=0, lt=1
    )
    zero_lag: float = option(
        _SCALP_ZERO_LAG, "No-delay limit (s)", "Shorter delays count as none. Between contacts it can be small.", ge=0
    )
    tmin: float | None = option(None, "From (s)", "Use only the part of each trial from this time on.")
    tmax: float | None = option(None, "To (s)", "Use only the part of each trial up to this time.")
    detector: Detector = option(
        "mpd", "Detector", "The paper's mean phase difference; PLV, which is much like it and far faster; or coherence."
    )
    estimator: Literal["weighted", "paper"] = option(
        "weighted",
        "Delay estimate",
        "The paper's Algorithm 1, or a weighted form that errs less often by whole cycles.",
    )
    n_resamples: int = option(100, "Resamples", "For each delay's interval and runner-up.", ge=0, le=10_000)
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")

    @model_validator(mode="after")
    def _can_give_delays(self) -> Self:
        require_order(self.tmin, self.tmax, "time", "s")
        if self.phase not in LINEAR_PHASES:
            cause = (
                "is blind to a constant phase offset" if self.phase == "rid-rihaczek" else "has no fixed frequencies"
            )
            raise InputError(f"The {self.phase} phase {cause}, so it cannot give a delay. Use the quadrature bank.")
        return self

    def bank(self, trials: Trials) -> Bank:
        """The paper's bank, with its filters widened if the trials are too short for them."""
        width = self.bandwidth or max(2.0, math.ceil(2 / trials.duration - 0.05))
        high = self.fmax or min(max(_USUAL_TOP, 2 * (self.fmin or width)), math.floor(0.45 * trials.sfreq))
        low = self.fmin or (None if self.phase == "morlet" else min(width, high))
        settled = self.changed(bandwidth=width, fmin=low, fmax=high, fstep=self.fstep or width / 4)
        return Bank.design(settled, trials.sfreq, trials.duration * 1.05)
