"""The settings of a study."""

from typing import Literal, Self

from pydantic import model_validator

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.contrasts.evoked import subtract_evoked_option
from synchroscope.analysis.phase.bank import PhaseSettings
from synchroscope.analysis.settings import Names, option, require_order
from synchroscope.analysis.stats.significance import Correction

_USUAL_TOP = 40.0  # Hz


class StudySettings(PhaseSettings):
    by: Literal["conditions", "groups"] | None = option(
        None, "Compare", "Conditions within each subject, or groups of subjects.", form="none"
    )
    between: Names = option(
        [], "A and B", "The two conditions or groups; or one, to describe it.", form="none", max_length=2
    )
    condition: str | None = option(None, "Within the condition", "For groups. Empty: all trials.", form="none")
    fmin: float | None = option(None, "Band from (Hz)", "Empty: as low as the data allow.", form="basic", gt=0)
    fmax: float | None = option(None, "Band to (Hz)", "Empty: 40 Hz.", form="basic", gt=0)
    tmin: float | None = option(None, "Time from (s)", "Empty: the whole trial.", form="basic")
    tmax: float | None = option(None, "Time to (s)", "Choose the box before you look.", form="basic")
    test: Literal["signed-rank", "rank-sum"] | None = option(
        None, "Test", "Empty: signed-rank for conditions, rank-sum for groups.", form="basic"
    )
    correction: Correction = option("family-wise", "Correction", "Over electrodes; family-wise permutes.", form="basic")
    n_trials: int | None = option(
        None, "Trials from each", "Empty: as many as the fewest among those compared.", form="basic", ge=2
    )
    n_permutations: int = option(1999, "Permutations", "For the family-wise correction.", ge=19, le=100_000)
    subtract_evoked: bool = subtract_evoked_option()
    first_channels: Names = option([], "First group of channels", "For S and Rv.", form="none")
    second_channels: Names = option([], "Second group of channels", "It is compared with the first.", form="none")
    hub_channels: Names = option([], "Hub channels", "They join both groups for S, and face each for Rv.", form="none")
    sites: Names = option([], "Sites", "Two electrodes, for the ROC of telling the first from the second.", form="none")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self.tmin, self.tmax, "box", "s")
        if len(set(self.between)) < len(self.between):
            raise InputError("A and B are the same. Choose two different ones.")
        if self.by == "groups" and self.test == "signed-rank":
            raise InputError("The signed-rank test needs the same subjects on both sides. For groups, use rank-sum.")
        if self.sites and (len(self.sites), len(set(self.sites))) != (2, 2):
            raise InputError("The ROC needs two different sites. Name two.")
        grouped = [*self.first_channels, *self.second_channels, *self.hub_channels]
        if len(set(grouped)) < len(grouped):
            raise InputError("A channel is in two of the groups. Keep it in one; the hub joins both.")
        fewest = 1 if self.hub_channels else 2
        if grouped and min(len(self.first_channels), len(self.second_channels)) < fewest:
            raise InputError("Each of the two groups needs two or more channels, or one and a hub. Add some.")
        return self

    @property
    def channel_groups(self) -> list[list[str]]:
        return [self.first_channels, self.second_channels, self.hub_channels] if self.first_channels else []

    @property
    def phases(self) -> PhaseSettings:
        """Of each subject's maps. They cover more than the box, so that another box is only a look-up."""
        shared = self.model_dump(include=set(PhaseSettings.model_fields) - {"fmin", "fmax"})
        return PhaseSettings(**shared, fmax=self.fmax if (self.fmax or 0) > _USUAL_TOP else None)
