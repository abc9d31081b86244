"""MEF3, a folder with one folder for each channel. pymef decodes it, block by block."""

import warnings
import weakref
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.files.sources import natural_order
from synchroscope.analysis.recording.files.text import decode_fields
from synchroscope.analysis.recording.formats.intracranial.mef_checks import check_blocks, check_session, damaged
from synchroscope.analysis.recording.formats.shared.fetched import (
    Channel,
    commonest,
    fetched,
    recording_from,
)
from synchroscope.analysis.recording.formats.shared.handles import Aliases, Reopening
from synchroscope.analysis.recording.formats.shared.headers import since_1970
from synchroscope.analysis.recording.formats.shared.stamps import Blocks, Event
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity

_TEXT_FIELDS = ("text", "annotation", "epoch_type")
_SUBJECT_FIELDS = ("subject_name_1", "subject_name_2", "subject_ID")
_DAY = 86_400  # s; an offset from UTC beyond it says that the zone is unknown
_LOG = "SyLg"  # The recording program's log, which names users and patients.


def _open(path: Path) -> Any:
    from pymef.mef_file.pymef3_file import clean_mef_session_metadata
    from pymef.mef_session import MefSession

    # The records keep the session's first name, and pymef misses them in a folder that was renamed.
    names = Aliases([path], min((records.stem for records in path.glob("[!.]*.rdat")), default=""))
    session = MefSession(str(names.path), "", check_all_passwords=False)
    session.names = names
    weakref.finalize(session, clean_mef_session_metadata, session.session_md["session_specific_metadata"])
    return session


@dataclass(frozen=True)
class _Fetch:
    path: Path
    session: Reopening
    names: list[str]

    def __call__(self, rows: Array, start: int, stop: int) -> Array:
        names = [self.names[row] for row in rows]
        for name in names:
            check_blocks(self.path / f"{name}.timd", start, stop)
        with self.session as session:
            numbers = np.array(session.read_ts_channels_sample(names, [start, stop]))
            # Samples may be stored as missing. But pymef also drops a block that fails its checksum, moves the
            # later ones up and fills the end with NaN, and only a warning tells the two apart.
            for row in np.flatnonzero(np.isnan(numbers).any(axis=1)):
                with warnings.catch_warnings(record=True) as complaints:
                    warnings.simplefilter("always")
                    session.read_ts_channels_sample(names[row], [start, stop])
                if any("CRC" in str(complaint.message) for complaint in complaints):
                    raise damaged(f"{names[row]}.timd")
        return numbers


def _value(fields: Any, name: str) -> Any:
    value = np.ravel(fields[name])[0]
    return decode_fields([value])[0] if isinstance(value, bytes) else value.item()


def _stated(channel: Any, field: str, path: Path) -> Any:
    values = {_value(segment["section_2"], field) for segment in channel["segments"].values()}
    if len(values) > 1:
        raise InputError(f"The rate or the scale changes within {path.name}. Export each part on its own.")
    return values.pop()


def _timing(contents: Array, sfreq: float) -> tuple[float, int, int, int]:
    """The rate, the samples, and the start and span in samples. `contents` is (field, block)."""
    counts, microseconds = contents[1], contents[3]
    span = (microseconds[-1] - microseconds[0]) / 1e6 * sfreq + counts[-1]
    return sfreq, int(counts.sum()), round(microseconds[0] / 1e6 * sfreq), round(span)


def _events(session: Any, names: list[str]) -> list[Event]:
    """From the records of the session, its channels and their segments. Channels often repeat each other's."""
    holders = [session.session_md]
    for name in names:
        channel = session.session_md["time_series_channels"][name]
        holders += [channel, *channel["segments"].values()]
    events = []
    for record in (record for holder in holders for record in holder.get("records_info", {}).get("records", [])):
        header, body = record["record_header"], record.get("record_body")
        fields = () if body is None else body.dtype.names
        if (record_type := _value(header, "type_string")) == _LOG:
            continue
        texts = [_value(body, field) for field in _TEXT_FIELDS if field in fields]
        name = next(filter(None, texts), "seizure" if record_type == "Seiz" else record_type)
        time = _value(body, "earliest_onset") if "earliest_onset" in fields else 0
        duration = _value(body, "duration") if "duration" in fields else 0
        events.append(Event(name, (time if time > 0 else _value(header, "time")) / 1e6, duration / 1e6))
    return list(dict.fromkeys(events))


def read_mef(path: Path) -> Recording:
    check_session(path)
    holder = Reopening(partial(_open, path.absolute()))
    with holder as session:
        metadata = session.session_md["time_series_channels"]
        limits.check_channels(len(metadata), path.name)
        names = sorted(metadata, key=natural_order)
        inputs = {name: _value(metadata[name]["section_2"], "acquisition_channel_number") for name in names}
        if len(set(inputs.values())) == len(names):
            names.sort(key=inputs.__getitem__)
        rates = {name: _stated(metadata[name], "sampling_frequency", path) for name in names}
        timings = {name: _timing(session.get_channel_toc(name), rates[name]) for name in names}
        timing = commonest(list(timings.values()))
        kept = [name for name in names if timings[name] == timing]
        channels = []
        for name in kept:
            unit = _stated(metadata[name], "units_description", path)
            step = _stated(metadata[name], "units_conversion_factor", path)  # 0 where it is not known
            channels.append(Channel(name, unit if step else "", step or 1.0))
        contents, events = session.get_channel_toc(kept[0]), _events(session, kept)
        subject = metadata[kept[0]]["section_3"]
        identity = Identity.of(*(_value(subject, field) for field in _SUBJECT_FIELDS))
        ahead = _value(subject, "GMT_offset")
        misses_records = any(path.glob("[!.]*.rdat")) and "records_info" not in session.session_md
    sfreq, n_times = timing[:2]
    samples = fetched(path, _Fetch(path.absolute(), holder, kept), channels, n_times, holds_integers=False)
    has_zone = abs(ahead) < _DAY
    recording = recording_from(samples, channels, sfreq, since_1970(contents[3, 0] / 1e6 + (ahead if has_zone else 0)))
    recording.clock_is_utc = not has_zone
    recording.kind, recording.identity = "intracranial", identity
    Blocks.from_starts(contents[3] / 1e6, contents[1], sfreq).apply(recording, events)
    if misses_records:
        recording.notes.append("The session's notes were not read. Give its folder the name of the .rdat file in it.")
    if left_out := [name for name in names if name not in kept]:
        recording.notes.append(f"Left out, since their rate or their times differ from the rest: {listing(left_out)}.")
    return recording
