"""The settings of a topography."""

from typing import Self

from pydantic import model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.maps.contrasts.evoked import subtract_evoked_option
from synchroscope.analysis.phase.bank import PhaseSettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.settings import Names, option, require_order
from synchroscope.analysis.stats import significance


class TopographySettings(PhaseSettings):
    tmin: float | None = option(None, "From (s)", "The start of the box that is averaged.", form="none")
    tmax: float | None = option(None, "To (s)", "The end of the box.", form="none")
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    decim: int = option(1, "Keep every nth sample", "Thins the phases, which is faster.", form="none", ge=1)
    subtract_evoked: bool = subtract_evoked_option()
    n_permutations: int = option(999, "Permutations", "The smallest p is 1/(this + 1).", ge=19, le=100_000)
    correction: significance.Correction = option("family-wise", "Correction", "For testing every electrode.")
    paired: bool | None = option(
        None,
        "Paired subjects",
        "For lists of subjects. Unless given, equally long lists are paired, with a warning.",
        form="none",
    )

    @model_validator(mode="after")
    def _span_in_order(self) -> Self:
        require_order(self.tmin, self.tmax, "box", "s")
        return self

    def box(self, phases: TrialPhases) -> Array:
        return phases.box(self.fmin, self.fmax, self.tmin, self.tmax)
