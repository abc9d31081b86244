"""The settings of the cluster analysis."""

import math
from typing import Literal, Self

from pydantic import model_validator

from synchroscope.analysis.clusters.methods.matrix import MatrixSettings, Method, method_option
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import Phase, phase_option
from synchroscope.analysis.settings import Names, option, require_order, seed_option


class ClusterSettings(MatrixSettings):
    method: Method = method_option("focal")
    window: float | None = option(
        None,
        "Window (s)",
        "Longer windows are surer, shorter ones follow changes. Empty: to suit the data.",
        form="basic",
        gt=0,
    )
    fmin: float | None = option(
        None, "Band from (Hz)", "Empty: all frequencies; for focal, from 4 Hz.", form="basic", gt=0
    )
    fmax: float | None = option(
        None, "Band to (Hz)", "Empty: all frequencies; for focal, up to 70 Hz.", form="basic", gt=0
    )
    phase: Phase = phase_option("hilbert")
    over: Literal["trials", "time"] | None = option(
        None, "Average over", "For trials: across them at each moment, or within each as one window.", form="none"
    )
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    n_surrogates: int = option(
        199, "Surrogates", "To mark the clusters that beat chance. 0 marks all.", ge=0, le=100_000
    )
    alpha: float = option(0.05, "False-alarm rate", "The share of windows in which noise shows a cluster.", gt=0, lt=1)
    max_distance: int | None = option(
        None,
        "Group within (bits)",
        "Clusters that differ in no more contacts count as one. Empty: 3 in 32. Not for focal.",
        ge=0,
    )
    min_duration: float | None = option(
        None,
        "Least duration (s)",
        "How long a cluster must be seen to found a group. Empty: to suit the recording's length.",
        ge=0,
    )
    seed: int = seed_option()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self.fmin, self.fmax, "band", "Hz")
        if self.phase not in ("hilbert", "memd") and not (self.fmin and self.fmax):
            raise InputError(f"The {self.phase} phase is taken at the centre of a band. Give both ends of the band.")
        if self.n_surrogates and (self.n_surrogates + 1) * self.alpha < 1:
            raise InputError(
                f"{self.n_surrogates} surrogates cannot reach p = {self.alpha:g}. "
                f"Use {math.ceil(1 / self.alpha) - 1} or more."
            )
        return self
