"""Taking the response to the event out of trials. Two channels that both respond look locked without being coupled."""

from dataclasses import replace
from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.settings import option

FEWEST_TRIALS = 3  # Two trials less their mean mirror each other, which gives a PLV of 1.


def subtract_evoked_option() -> Any:
    return option(False, "Subtract the evoked response", "Each condition first loses its own mean over trials.")


def halves(n_trials: int) -> Array:
    """(trial): the conditions of two equal sets, laid end to end."""
    return np.arange(n_trials) >= n_trials // 2


def without_evoked(trials: Trials, conditions: Array | None = None) -> Trials:
    """Subtract from each trial the mean of those with its label in `conditions`; by default, its kind of event."""
    conditions = trials.conditions if conditions is None else conditions
    data = trials.data.copy()
    for members in (conditions == label for label in np.unique(conditions)):
        if members.sum() < FEWEST_TRIALS:
            raise InputError(
                f"A condition has only {counted(int(members.sum()), 'trial')}, and subtracting its evoked response "
                f"takes {FEWEST_TRIALS} or more. Leave that condition out, or keep the evoked response."
            )
        data[members] -= data[members].mean(axis=0)
    return replace(trials, data=data)


def induced_phases(phases: TrialPhases, conditions: Array | None = None, keep: bool = False) -> TrialPhases:
    """The same phases, found again without the evoked response."""
    return TrialPhases.of(without_evoked(phases.trials, conditions), phases.bank.settings, phases.decim, keep)
