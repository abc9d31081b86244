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
    fmin: float | None = option(
        None, "Planned band from (Hz)", "With no planned box, all of the map is searched.", gt=0
    )
    fmax: float | None = option(None, "Planned band to (Hz)", "Plan a box before you look at the results.", gt=0)
    tmin: float | None = option(None, "Planned time from (s)", "The start of the box that is tested.")
    tmax: float | None = option(None, "Planned time to (s)", "The end of that box.")
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    decim: int = option(1, "Keep every nth sample", "Thins the phases, which is faster.", form="none", ge=1)
    subtract_evoked: bool = subtract_evoked_option()
    n_permutations: int = option(999, "Permutations", "The smallest p is 1/(this + 1).", ge=19, le=100_000)
    correction: significance.Correction = option("family-wise", "Correction", "Over the electrodes of a planned box.")
    paired: bool | None = option(
        None,
        "Paired subjects",
        "Needed for lists of subjects: whether they hold the same people, in the same order.",
        form="none",
    )

    @model_validator(mode="after")
    def _span_in_order(self) -> Self:
        require_order(self.tmin, self.tmax, "box", "s")
        return self

    @property
    def is_planned(self) -> bool:
        return any(end is not None for end in (self.fmin, self.fmax, self.tmin, self.tmax))

    def box(self, phases: TrialPhases) -> Array:
        return phases.box(self.fmin, self.fmax, self.tmin, self.tmax)
