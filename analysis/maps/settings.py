"""The settings of a time-frequency map."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import field_validator, model_validator

from synchroscope.analysis.errors import InputError, listing, unknown_name
from synchroscope.analysis.maps.contrasts.evoked import subtract_evoked_option
from synchroscope.analysis.measures.table import MEASURES, Measure
from synchroscope.analysis.phase.bank import PhaseSettings
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.settings import Names, option, require_order
from synchroscope.analysis.stats.significance import Correction
from synchroscope.analysis.stats.surrogates import Surrogate


class SynchronySettings(PhaseSettings):
    measures: Names = option(["hts", "s"], "Measures", f"Any of {', '.join(MEASURES)}.", form="none", min_length=1)
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    other_group: Names | None = option(
        None, "Second group", "For Rv: the channels compared with the rest.", form="none"
    )
    average_pairs: bool = option(False, "Average pairs", "One map for all pairs, not one each.", form="none")
    over: Literal["trials", "time"] | None = option(
        None, "Average over", "Trials if there are any; else sliding windows of time.", form="none"
    )
    window: float | None = option(None, "Window (s)", "For synchrony over time. Longer lowers the chance level.", gt=0)
    step: float | None = option(None, "Window step (s)", "Empty: half a window.", gt=0)
    tmin: float | None = option(None, "From (s)", "The first time to report.", form="none")
    tmax: float | None = option(None, "To (s)", "The last time to report.", form="none")
    baseline: float | None = option(
        None, "Baseline time (s)", "The moment before the event that others are compared with."
    )
    subtract_evoked: bool = subtract_evoked_option()
    psi_width: float = option(2.0, "PSI band (Hz)", "The band around each frequency over which PSI is summed.", gt=0)
    decim: int = option(1, "Keep every nth sample", "Thins the phases, which is faster.", form="none", ge=1)
    n_surrogates: int = option(0, "Surrogates", "For p-values. 199 or more is usual.", form="none", ge=0, le=100_000)
    surrogate: Surrogate | None = option(
        None, "Kind of surrogate", "Empty: shuffled trials, or time shifts for continuous data.", form="none"
    )
    correction: Correction = option("family-wise", "Correction", "For testing every point of the map.", form="none")

    @field_validator("measures")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in MEASURES:
                raise unknown_name("measure", name, MEASURES)
        return list(dict.fromkeys(names))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self.tmin, self.tmax, "time span", "s")
        directed = [measure.label for measure in self.definitions if measure.directed]
        if self.phase == "rid-rihaczek" and directed:
            raise InputError(
                f"RID-Rihaczek phase cannot tell who leads, so {listing(directed)} is meaningless. Use Morlet phase."
            )
        if self.phase == "memd" and "psi" in self.measures:
            raise InputError("PSI needs closely spaced frequencies, which MEMD's modes are not. Use Morlet phase.")
        if "rv" in self.measures and not self.other_group:
            raise InputError("Rv compares two groups of channels. Choose the second group (other_group).")
        if self.needs_baseline and self.baseline is None:
            raise InputError("The threshold ratio compares with a moment before the event. Give the baseline time.")
        return self

    @property
    def needs_baseline(self) -> bool:
        return "threshold_ratio" in self.measures

    @property
    def definitions(self) -> list[Measure]:
        """The table's rows for the `measures`, which are only names."""
        return [MEASURES[name] for name in self.measures]

    @property
    def channels(self) -> list[str] | None:
        return self.picks and list(dict.fromkeys([*self.picks, *(self.other_group or [])]))

    def groups(self, names: Sequence[str]) -> tuple[list[int], list[int]]:
        """Check the channels against the measures, and give the indices of the two groups."""
        for measure in self.definitions:
            if len(names) < measure.fewest_channels:
                raise InputError(f"{measure.label} needs {measure.fewest_channels} or more channels. Choose more.")
            if measure.directed and self.average_pairs and len(names) > 2:
                raise InputError(f"{measure.label} tells which of two channels leads. Choose exactly two.")
        others = self.other_group or []
        require_channels(others, names)
        first = [index for index, name in enumerate(names) if name not in others]
        if not first:
            raise InputError("The second group holds every channel. Leave some for the first.")
        return first, [names.index(name) for name in dict.fromkeys(others)]
