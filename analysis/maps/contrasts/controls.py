"""The three tests that a difference in synchrony must pass, and what to conclude from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.maps.contrasts.alike import equalise_spectra, recentre, without_response
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.results import Attrs
from synchroscope.analysis.stats.causes import IN_A_AND_B, Cause, likeliest, muscle_cause
from synchroscope.analysis.stats.significance import SIGNIFICANT, SignedP, State

Causes = tuple[Cause | None, Cause | None]  # a difference in the evoked response, and one in power
NULL_HYPOTHESIS = "The two sides differ in nothing but the evoked response, the spectrum or the sensor noise."


@dataclass(frozen=True)
class Conclusion:
    state: State
    reason: str = ""  # the cause; or how much data there were; or why there was no test, and the remedy


EXPLORING = Conclusion("not tested", "this box is for exploring. Only the planned one is tested")
ONE_CONDITION = Conclusion("not tested", "there is only one condition. Choose a second to compare it with")


@dataclass(frozen=True)
class Controlled:
    """Each control holds its rate under causes that the other does not, so the largest p-value holds under all."""

    plain: SignedP  # of the measure, on the trials as they are
    matched: SignedP  # of the measure, without evoked responses and with equal spectra
    shared: SignedP  # of the cross-spectra, without evoked responses
    muscle: Array | int = 0  # by place, or for all: 1 where muscle is stronger in A, −1 where in B, and else 0

    def _with(self, control: SignedP, one_sided: bool = False) -> Array:
        agreeing = control.sign * self.plain.sign  # A control's sign of 0 stands for either direction.
        p = np.where(agreeing > 0, control.p_corrected / (2 if one_sided else 1), control.p_corrected)
        return np.asarray(np.maximum(self.plain.p_corrected, np.where(agreeing >= 0, p, 1)))

    @property
    def p_corrected(self) -> Array:
        """Noise itself fixes the direction of the difference that it makes, so its control is one-sided."""
        p = np.maximum(self._with(self.matched), self._with(self.shared, one_sided=True))
        return np.asarray(np.maximum(p, np.not_equal(self.muscle, 0)))

    @property
    def explained(self) -> Array:
        """The places that differ plainly, but fail a control."""
        return np.asarray((self.plain.p_corrected <= SIGNIFICANT) & (self.p_corrected > SIGNIFICANT))

    def conclude(
        self,
        causes_at: Callable[[Array], Causes],
        amount: str,
        places: Array | None = None,
        sides: tuple[str, str] = IN_A_AND_B,
    ) -> Conclusion:
        """`causes_at` tests a mask of places. `amount` is as "7 trials each". By default all `places` count."""
        places = np.ones(self.explained.shape, bool) if places is None else places
        shown, explained, cause = (self.p_corrected <= SIGNIFICANT) & places, self.explained & places, None
        # At the rim of any real difference, a few places fail a control for want of power.
        if explained.sum() > shown.sum() and 2 * np.count_nonzero(self.muscle * explained) > explained.sum():
            cause = muscle_cause(self.muscle * explained)
        elif explained.sum() > shown.sum():
            sign = 1 if self.plain.sign[explained].sum() > 0 else -1
            outlasts = (self._with(self.matched)[explained] <= SIGNIFICANT).mean() > 0.5
            cause = likeliest(*causes_at(explained), sign, bool(outlasts))
        if shown.any():
            return Conclusion("shown", cause.sentence(sides) if cause else "")
        return Conclusion("explained", cause.sentence(sides)) if cause else Conclusion("not shown", f"with {amount}")


def responseless(trials: Trials, groups: list[Array]) -> Trials:
    """The groups of trials end to end, each `without_response`."""
    sets = [without_response(trials.subset(group)) for group in groups]
    kept = np.concatenate([group[: len(of_group)] for group, of_group in zip(groups, sets, strict=True)])
    joined = {name: getattr(trials, name)[kept] for name in ("indices", "tags", "conditions")}
    return replace(trials, data=np.concatenate([of_group.data for of_group in sets]), **joined)


def matched_halves(trials: Trials) -> Trials:
    """The same trials, whose first and second half have been recentred alike and filtered to one spectrum, in place."""
    recentre(trials)
    equalise_spectra(np.split(trials.data, 2))
    return trials


def conclusions_as_attrs(conclusions: dict[str, Conclusion]) -> Attrs:
    """Turn each measure's conclusion into attributes. `state` and `reason` alone are those of the first."""
    attrs: dict[str, Any] = dict(vars(next(iter(conclusions.values()))))
    return attrs | {f"{name}_{key}": text for name, one in conclusions.items() for key, text in vars(one).items()}


def conclusion_of(result: xr.Dataset, measure: str) -> Conclusion:
    """Read a measure's conclusion from a result."""
    unknown = "the result allows for no other cause of a difference. Run the analysis again"
    return Conclusion(
        result.attrs.get(f"{measure}_state", "not tested"), result.attrs.get(f"{measure}_reason", unknown)
    )


def too_few(n_each: int, are_segments: bool) -> Conclusion | None:
    """Four on each side can reach p ≤ 0.05, and taking out the evoked response costs one trial."""
    if are_segments and n_each < 4:
        return Conclusion(
            "not tested", f"it takes 4 segments on each side, not {n_each}. Use longer periods or shorter segments"
        )
    if not are_segments and n_each < 5:
        return Conclusion("not tested", f"it takes 5 trials on each side, not {n_each}. Cut more trials")
    return None


def amount_of(n_each: int, are_segments: bool) -> str:
    return f"{n_each} {'segments' if are_segments else 'trials'} each"
