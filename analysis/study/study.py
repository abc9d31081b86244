"""A whole study in one call, subject by subject."""

import hashlib
import json
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import ValidationError

from synchroscope.analysis.compute.chunks import Arrays, keep, kept, map_chunks
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.formats.research.fif import identity_in
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.privacy.file_names import without_file_names
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.privacy.masking import watched_in
from synchroscope.analysis.recording.quality import Quality
from synchroscope.analysis.recording.read import PathLike, Reading, open_recording
from synchroscope.analysis.recording.signals import require_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import METHOD_VERSION
from synchroscope.analysis.study import labels as labelling
from synchroscope.analysis.study.agreement import agree
from synchroscope.analysis.study.design import Subject, settled, subjects_of
from synchroscope.analysis.study.inference import combine
from synchroscope.analysis.study.labels import Label
from synchroscope.analysis.study.naming import masked_design, numbered
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.analysis.study.subject import Conditions, Order, Survey, measure, survey, trials_of

log = logging.getLogger("synchroscope")
Source = PathLike | Inst  # a recording's file, or an MNE object
Row = tuple[Source, Label]  # a recording, and whose it is
_ROW_KEYS = 'Each row of a design needs a "recording" and a "subject", and may have a "condition" and a "group".'


def _from_files(paths: Sequence[Path]) -> tuple[list[Path], list[Label]]:
    is_set = [path.is_dir() and sources.suffix_of(path) not in sources.FOLDER_SUFFIXES for path in paths]
    files = [
        f for path, many in zip(paths, is_set, strict=True) for f in (sources.find_recordings(path) if many else [path])
    ]
    if not files:
        raise InputError("There are no recordings in the study. Name its files, their folder, or a table of them.")
    tables = dict.fromkeys(filter(None, map(labelling.find_participants, files)))
    labels, notes = labelling.propose_labels(files, list(tables))
    for note in notes:
        log.warning(note)
    return files, labels


def _from_mapping(row: Any) -> Row:
    try:
        texts = {key: str(row[key]) for key in Label.model_fields if row.get(key) is not None and row[key] == row[key]}
        return row["recording"], Label(**texts)
    except (AttributeError, KeyError, ValidationError):
        raise InputError(_ROW_KEYS) from None


def rows_of(design: Any, settings: StudySettings, participants: PathLike | None = None) -> list[Row]:
    """A condition or group that the `settings` ask for keeps its name, since the user has given it."""
    if hasattr(design, "to_dict"):
        design = design.to_dict("records")
    if isinstance(design, Mapping) or not isinstance(design, Iterable | os.PathLike):
        raise InputError(f"A design is a list of rows or of files. {_ROW_KEYS}")
    notes: list[str] = []
    files: list[Path] = []
    items = [design] if isinstance(design, str | os.PathLike) else list(design)
    if not all(isinstance(item, str | os.PathLike) for item in items):
        rows = list(map(_from_mapping, items))
    elif len(items) == 1 and labelling.is_design(Path(items[0])):
        rows = list(labelling.read_design(Path(items[0]), notes))
    else:
        files, proposed = _from_files(list(map(Path, items)))
        rows = list(zip(files, proposed, strict=True))
    if participants is not None:
        if not (table := Path(participants)).is_file():
            raise InputError(f"There is no file {table.name} in that folder. Check the path.")
        groups = labelling.read_participants(table, notes)
        labels = labelling.with_groups([label for _, label in rows], groups, table.name, notes)
        rows = [(recording, label) for (recording, _), label in zip(rows, labels, strict=True)]
    if files:
        guessed = labelling.guessed_from_names(files) - {*settings.between, settings.condition or ""}
        rows = list(zip(files, numbered([label for _, label in rows], guessed, notes), strict=True))
    for note in notes:
        log.warning(note)
    return rows


def _opened(recording: Source, reading: Reading) -> tuple[Recording, Quality]:
    if isinstance(recording, str | os.PathLike):
        return open_recording(Path(recording), reading)
    require_recording(recording)
    return Recording(recording), Quality()


def _example(rows: Sequence[Row], reading: Reading) -> Summary:
    errors = []
    for recording, _ in rows:
        try:
            return Summary.of(*_opened(recording, reading))
        except InputError as error:
            errors.append(error)
    raise InputError(f"No recording of the study can be read. {errors[0]}")


def _identity(rows: Sequence[Row], reading: Reading) -> Identity:
    """Whom the headers name. One subject's label may name another."""
    identity = Identity()
    for source, _ in rows:
        with suppress(InputError):  # The visit to its subject reports it.
            inst = _opened(source, reading)[0].inst
            identity |= watched_in(inst) | identity_in(inst.info)
    return identity


def _cached(conditions: Conditions, order: Order, cache: Path | None) -> Arrays:
    if cache is None:
        return measure(conditions, order)
    identity = hashlib.sha256(f"{METHOD_VERSION} {order.model_dump_json()}".encode())
    for name, sets in conditions.items():
        for trials in sets:
            identity.update(f"{name} {trials.sfreq} {trials.times[0]} {trials.data.shape}".encode())
            identity.update(trials.subset(names=order.channels).data.tobytes())
    if (arrays := kept(path := cache / f"{identity.hexdigest()[:32]}.npz")) is None:
        keep(path, arrays := measure(conditions, order))
    return arrays


@dataclass
class _Visit:
    """The work on one subject: its survey, or else its orders. One subject's fault must not stop the rest."""

    subject: Subject
    recordings: dict[int, Source]
    reading: Reading
    preparation: Preparation
    orders: Sequence[Order] = ()
    cache: Path | None = None

    def _open(self, number: int) -> tuple[Inst, Preparation]:
        return _opened(self.recordings[number], self.reading)[0].inst, Preparation()

    def run(self) -> Arrays:
        try:
            conditions = trials_of(self.subject.parts, self._open, self.preparation)
            if not self.orders:
                return {"survey": np.array(survey(conditions).model_dump_json())}
            by_order = [_cached(conditions, order, self.cache) for order in self.orders]
        except InputError as error:
            files = [Path(one) for one in self.recordings.values() if isinstance(one, str | os.PathLike)]
            return {"error": np.array(without_file_names(str(error), files))}
        return {f"{number} {name}": array for number, maps in enumerate(by_order) for name, array in maps.items()}


def _visit_all(visits: Sequence[_Visit], stage: str) -> tuple[dict[str, Arrays], dict[str, str]]:
    """By subject: the arrays of those that succeeded, and the errors of the rest."""
    names = [visit.subject.name for visit in visits]
    outcomes = dict(zip(names, list(map_chunks(lambda: _Visit.run, visits, stage)), strict=True))
    errors = {name: str(arrays["error"]) for name, arrays in outcomes.items() if "error" in arrays}
    return {name: arrays for name, arrays in outcomes.items() if name not in errors}, errors


def _anchored(source: Source) -> Source:
    """A cluster's worker has a working folder of its own, so it needs whole paths."""
    return Path(source).absolute() if isinstance(source, str | os.PathLike) else source


def run_study(
    rows: Sequence[Row], settings: StudySettings, preparation: Preparation, reading: Reading, cache: Path | None
) -> xr.Dataset:
    labels, example = [label for _, label in rows], _example(rows, reading)
    settings = settled(settings, labels, preparation.events, example)
    labels, settings = masked_design(labels, settings, _identity(rows, reading), example.events)
    subjects, left_out = subjects_of(labels, settings)
    if cache:
        cache.mkdir(parents=True, exist_ok=True, mode=0o700)

    tables = {name: table for name, table in reading if name.endswith("_table") and table}
    reading = reading.changed(**{name: str(_anchored(table)) for name, table in tables.items()})

    def visit(subject: Subject, orders: Sequence[Order] = ()) -> _Visit:
        recordings = {part.recording: _anchored(rows[part.recording][0]) for part in subject.parts}
        return _Visit(subject, recordings, reading, preparation, orders, cache and cache.absolute())

    read, unread = _visit_all(list(map(visit, subjects)), "Reading each subject")
    surveys = {name: Survey.model_validate_json(str(arrays["survey"])) for name, arrays in read.items()}
    agreement = agree(subjects, surveys, left_out | unread, settings)
    visits = [visit(subject, agreement.orders(subject, settings)) for subject in agreement.subjects]
    measured, failed = _visit_all(visits, "Measuring each subject")

    def maps_of(name: str) -> list[Arrays]:
        return [{k[2:]: v for k, v in measured[name].items() if k[0] == str(n)} for n in range(len(visits[0].orders))]

    return combine(agreement, maps_of, failed, settings)


def study(
    design: Any,
    *,
    by: str | None = None,
    between: Sequence[str] = (),
    condition: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    preparation: Mapping[str, Any] | None = None,
    participants: PathLike | None = None,
    test: str | None = None,
    correction: str = "family-wise",
    n_permutations: int = 1999,
    n_trials: int | None = None,
    first_channels: Sequence[str] = (),
    second_channels: Sequence[str] = (),
    hub_channels: Sequence[str] = (),
    sites: Sequence[str] = (),
    freqs: ArrayLike | None = None,
    fstep: float | None = None,
    n_cycles: ArrayLike | None = None,
    phase: str = "morlet",
    bandwidth: float | None = None,
    rid_sigma: float = 0.01,
    cache: PathLike | None = None,
    subtract_evoked: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Compare local HTS and S across subjects, between two conditions or two groups.

    Parameters
    ----------
    design
        Rows (dicts, or a ``DataFrame``) of ``recording`` (a path, ``Raw`` or ``Epochs``), ``subject``, and
        optionally ``condition`` and ``group``. Or the path of such a table, with ``file`` for the recording.
        Or files or folders, which are labelled from their names and any ``participants.tsv``.
    by, between, condition
        ``"conditions"`` or ``"groups"``, and the names of A and B; by default the first two. A condition that
        labels no row is an event within the recordings. Groups can be compared within one `condition`.
    fmin, fmax, tmin, tmax
        The box that is averaged, in Hz and s.
    preparation, participants
        Keywords of `prepare`, applied to every recording; a table of each subject's group. A continuous
        recording without events is cut into segments.
    test, correction, n_permutations
        ``"signed-rank"`` (the default for conditions) or ``"rank-sum"``; ``"family-wise"`` or ``"fdr"``.
    n_trials, seed
        The trials drawn from each condition. By default the subject's fewest; for groups, anyone's fewest.
    first_channels, second_channels, hub_channels, sites
        Two groups of channels whose S and Rv are compared, and two electrodes for the ROC.
    subtract_evoked
        Whether each subject's conditions first lose their own means over trials.
    cache
        A folder that keeps each subject's maps, so that only new or changed subjects are measured.

    The other arguments are those of `synchrony`.

    Returns
    -------
    xarray.Dataset
        ``value`` (subject, condition, channel, measure) and ``n_trials`` (subject); the grand averages ``map``
        (side, measure, channel, freq, time). On (channel): ``hts_a``, ``hts_b``, ``hts_difference``, the
        rank-biserial ``hts_effect``, and ``hts_p``, ``hts_p_plain_corrected`` and ``hts_p_corrected`` as in
        `topography`; and the same for ``s``. With groups of channels,
        ``group_value`` (subject, condition, quantity) and ``comparison_a``, ``_b``, ``_p`` and ``_effect``; with
        sites, ``auc`` (side, measure). The attributes ``left_out``, ``dropped`` and ``notes`` say which subjects
        and channels were not used and why. ``state`` and ``reason`` are as in `topography`.
    """
    settings = StudySettings.from_call(locals())
    rows = rows_of(design, settings, participants)
    result = run_study(
        rows, settings, Preparation.checked(**preparation or {}), Reading(), Path(cache) if cache else None
    )
    for note in json.loads(result.attrs["notes"]):
        log.warning(note)
    return result
