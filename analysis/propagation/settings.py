"""The settings of the propagation analysis."""

from typing import Self

from pydantic import model_validator

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.settings import Names, Settings, option, require_order

_USUAL_BAND = (1.0, 13.0)  # Hz, delta to alpha. Speed varies with frequency, so a wider band would blur it.
_HIGHEST_SHARE = 0.45  # of the sampling rate


class PropagationSettings(Settings):
    fmin: float | None = option(None, "Lowest frequency (Hz)", "1 Hz, unless given.", form="basic", gt=0)
    fmax: float | None = option(None, "Highest frequency (Hz)", "13 Hz, unless given.", form="basic", gt=0)
    tmin: float | None = option(None, "From (s)", "Use the recording, or each trial, from this time on.")
    tmax: float | None = option(None, "To (s)", "Use the recording, or each trial, up to this time.")
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order(self.fmin, self.fmax, "band", "Hz")
        require_order(self.tmin, self.tmax, "time", "s")
        return self

    def band(self, sfreq: float) -> tuple[float, float]:
        """Fill in the ends of the band, in Hz, or refuse one that the rate does not hold."""
        highest_given = max(self.fmin or 0, self.fmax or 0)
        if highest_given > sfreq / 2:
            raise InputError(
                f"A recording at {sfreq:.6g} Hz holds nothing above {sfreq / 2:.6g} Hz, but the band reaches "
                f"{highest_given:g} Hz. Choose a lower band."
            )
        usual_top = min(max(_USUAL_BAND[1], 2 * (self.fmin or 0)), _HIGHEST_SHARE * sfreq)
        high = self.fmax or max(usual_top, self.fmin or 0)
        return self.fmin or min(_USUAL_BAND[0], high / 2), high
