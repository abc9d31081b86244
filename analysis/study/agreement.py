"""What the subjects have in common: their channels, their timing and a number of trials."""

from collections import Counter
from collections.abc import Mapping, Sequence

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError, counted, listing, unknown_name
from synchroscope.analysis.maps.contrasts.evoked import FEWEST_TRIALS
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.study.design import ALL_TRIALS, Subject
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.analysis.study.subject import Order, Survey

_PHASE_RATE = 64.0  # Hz; phases are thinned to about this
_MOST_COLUMNS, _SEGMENT_COLUMNS = 200, 24  # In segments, time has no meaning and is only averaged over.


class Agreement(BaseModel):
    subjects: list[Subject]
    surveys: dict[str, Survey]
    left_out: dict[str, str]
    channels: list[str]
    dropped: dict[str, list[str]]  # by channel, the subjects in whom it is missing or bad
    neighbours: dict[str, list[str]]
    n_trials: dict[str, int]
    decim: int

    def orders(self, subject: Subject, settings: StudySettings) -> list[Order]:
        """For its neighbourhoods, and for the groups of channels if there are any."""
        name, groups = subject.name, settings.channel_groups
        members = [channel for group in groups for channel in group]
        for channel in (*members, *settings.sites):
            if channel in self.dropped:
                raise InputError(f"{channel} is missing or bad in {listing(self.dropped[channel])}. Choose another.")
            if channel not in self.channels:
                raise unknown_name("channel", channel, self.channels)
        order = Order(
            subject=name,
            channels=sorted(self.channels),
            neighbours=dict(sorted(self.neighbours.items())),
            n_trials=self.n_trials[name],
            decim=self.decim,
            phases=settings.phases,
            subtract_evoked=settings.subtract_evoked,
        )
        of_groups = {"channels": sorted(members), "neighbours": {}, "groups": groups}
        return [order, order.model_copy(update=of_groups)] if groups else [order]


def _misfit(survey: Survey, usual: Survey, channels: set[str], fewest: int) -> str:
    if survey.timing != usual.timing:
        timing, usual_timing = (
            f"{n} samples at {rate:g} Hz from {start:g} s" for rate, n, start in (survey.timing, usual.timing)
        )
        return f"Its trials have {timing}, but most have {usual_timing}. Resample, or cut them alike."
    if survey.origin["reference"] != usual.origin["reference"]:
        return "It has another reference than most. Prepare them alike."
    if 2 * len(channels & set(survey.channels)) <= len(channels):
        return "It lacks half or more of the channels that most have. Check their names."
    if (count := min(survey.counts.values())) < fewest:
        which = min(survey.counts, key=lambda name: survey.counts[name])
        return f"It has only {counted(count, 'trial')}{f' of {which}' * (which != ALL_TRIALS)}; {fewest} are needed."
    return ""


def require_subjects(subjects: Sequence[Subject], left_out: Mapping[str, str], settings: StudySettings) -> None:
    sizes = (
        [sum(s.group == name for s in subjects) for name in settings.between]
        if settings.by == "groups"
        else [len(subjects)]
    )
    if min(sizes) < 2:
        reasons = [
            f"{listing([n for n in left_out if left_out[n] == why], 3)}: {why}"
            for why in dict.fromkeys(left_out.values())
        ]
        raise InputError(
            f"A study needs two or more subjects{' in each group' * (settings.by == 'groups')}, but has "
            f"{' and '.join(map(str, sizes))}. {' '.join(reasons[:3]) or 'Add recordings.'}"
        )


def agree(
    subjects: Sequence[Subject], surveys: Mapping[str, Survey], left_out: Mapping[str, str], settings: StudySettings
) -> Agreement:
    """A subject who does not fit is left out, rather than spoiling the study for all."""
    subjects = [subject for subject in subjects if subject.name in surveys]
    left_out = dict(left_out)
    require_subjects(subjects, left_out, settings)
    surveyed = [surveys[subject.name] for subject in subjects]
    kinds = Counter((survey.timing, survey.origin["reference"]) for survey in surveyed)
    usual = max(surveyed, key=lambda survey: kinds[survey.timing, survey.origin["reference"]])
    seen = Counter(name for survey in surveyed for name in survey.channels)
    commonest = {name for name, count in seen.items() if 2 * count > len(surveyed)} or set(usual.channels)
    fewest = settings.n_trials or (FEWEST_TRIALS if settings.subtract_evoked else 2)
    for subject, survey in zip(subjects, surveyed, strict=True):
        if reason := _misfit(survey, usual, commonest, fewest):
            left_out[subject.name] = reason
    subjects = [subject for subject in subjects if subject.name not in left_out]
    require_subjects(subjects, left_out, settings)

    kept = {subject.name: surveys[subject.name] for subject in subjects}
    everywhere = dict.fromkeys(name for survey in kept.values() for name in survey.channels)
    lacking = {
        channel: [subject for subject, survey in kept.items() if channel not in survey.channels]
        for channel in everywhere
    }
    channels = [name for name in everywhere if not lacking[name]]
    if len(channels) < 2:
        raise InputError("The subjects share fewer than two good channels. Leave out those with many bad ones.")
    # The chance level depends on the number of trials, so whatever is compared gets equally many.
    counts = {name: min(survey.counts.values()) for name, survey in kept.items()}
    fixed = settings.n_trials or (min(counts.values()) if settings.by == "groups" else 0)
    rate, n_times, _ = usual.timing
    first = next(iter(kept.values()))
    decim = n_times / _SEGMENT_COLUMNS if usual.in_segments else max(rate / _PHASE_RATE, n_times / _MOST_COLUMNS)
    return Agreement(
        subjects=subjects,
        surveys=kept,
        left_out=left_out,
        channels=channels,
        dropped={channel: absent_in for channel, absent_in in lacking.items() if absent_in},
        neighbours=Layout.model_validate_json(first.origin["layout"]).neighbours(channels),
        n_trials={name: fixed or count for name, count in counts.items()},
        decim=max(int(decim), 1),
    )
