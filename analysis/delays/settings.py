"""The settings of SSDE."""

import json
import math
from typing import Literal, Self

from pydantic import model_validator

from synchroscope.analysis.delays.detection import Detector
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import LINEAR_PHASES, Bank, Phase, PhaseSettings
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.settings import Names, option, require_order

USUAL_TOP = 30.0  # Hz
_USUAL_MAX_DELAY = 0.075  # s, as in the paper
_MOST_FOR_MPD = 32  # channels; it tries every delay for every pair, which keeps the user waiting when there are many
_SCALP_ZERO_LAG = 0.0075  # s, as in the paper
_SHORTEST_ZERO_LAG = 0.001  # s; amplifiers' filters differ by a fraction of this


def _usual_zero_lag(trials: Trials) -> float:
    """Between contacts, short delays are real. Only one of under a sample may come from sampling them in turn."""
    if json.loads(trials.origin["layout"])["kind"] != "intracranial":
        return _SCALP_ZERO_LAG
    # Resampling adds no delay between channels.
    rate = next((step["recorded_rate"] for step in trials.origin["preparation"] if "recorded_rate" in step), 0)
    return round(min(max(1 / float(rate or trials.sfreq), _SHORTEST_ZERO_LAG), _SCALP_ZERO_LAG), 4)


class DelaySettings(PhaseSettings):
    phase: Phase = option(
        "quadrature", "Phase from", "The quadrature bank, Morlet or Hilbert. The others cannot give a delay."
    )
    max_delay: float | None = option(
        None, "Largest delay (s)", "Empty: 75 ms, or a fifth of a shorter trial.", form="basic", gt=0
    )
    alpha: float = option(
        0.05, "False-alarm rate", "The chance of any false arrow or line, over all pairs.", gt=0, lt=1
    )
    zero_lag: float | None = option(
        None,
        "No-delay limit (s)",
        "Shorter delays count as none. Empty: 7.5 ms on the scalp, a sample in implants.",
        ge=0,
    )
    tmin: float | None = option(None, "From (s)", "Use only the part of each trial from this time on.")
    tmax: float | None = option(None, "To (s)", "Use only the part of each trial up to this time.")
    detector: Detector | None = option(
        None, "Detector", "Empty: the paper's mean phase difference up to 32 channels, and the far faster PLV for more."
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

    def settled(self, trials: Trials) -> "SettledDelays":
        """Fill in what was left empty, to suit the trials."""
        usual = {
            "max_delay": round(min(_USUAL_MAX_DELAY, trials.duration / 5), 3),
            "zero_lag": _usual_zero_lag(trials),
            "detector": "mpd" if len(trials.names) <= _MOST_FOR_MPD else "plv",
        }
        return SettledDelays(**(usual | self.model_dump(exclude_none=True)))

    def bank(self, trials: Trials) -> Bank:
        """The paper's bank, with its filters widened if the trials are too short for them."""
        width = self.bandwidth or max(2.0, math.ceil(2 / trials.duration - 0.05))
        high = self.fmax or min(max(USUAL_TOP, 2 * (self.fmin or width)), math.floor(0.45 * trials.sfreq))
        low = self.fmin or (None if self.phase == "morlet" else min(width, high))
        settled = self.changed(bandwidth=width, fmin=low, fmax=high, fstep=self.fstep or width / 4)
        return Bank.design(settled, trials.sfreq, trials.duration * 1.05)


class SettledDelays(DelaySettings):
    max_delay: float
    zero_lag: float
    detector: Detector
