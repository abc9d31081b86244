"""The rows of a table by channel, and the types and bad channels that a channels table states."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.regions.applying import anatomy_columns
from synchroscope.analysis.recording.tables.cells import (
    folded,
    is_missing,
    line_numbers,
    plain_title,
    quoted,
)
from synchroscope.analysis.recording.tables.headers import read_titled_table
from synchroscope.analysis.recording.tables.names import (
    NAME_TITLES,
    match_names,
    name_cells,
    names_by_row,
    no_name_matches,
    strictness,
)
from synchroscope.analysis.recording.tables.table import Table

GROUP_TITLES = ("group", "electrodegroup")
_TYPE_TITLES = ("type", "channeltype", "chtype", "kind", "signaltype", "typ")
_STATUS_TITLES = ("status", "quality", "channelstatus")
_BAD_TITLES = ("bad", "isbad", "badchannel", "exclude", "excluded", "reject", "rejected")
_GOOD_TITLES = ("good", "isgood", "include", "included", "use")
_OTHER_SENSORS = (
    *("misc", "other", "audio", "eyegaze", "pupil", "gsr", "eda", "ppg", "temp", "ref", "sysclock", "adc", "dac"),
    *("pd", "dc", "accel", "gyro", "magn", "pos", "ornt", "vel", "latency", "bio", "spo2", "mic", "aux"),
    *("megmag", "meggradaxial", "meggradplanar", "megrefmag", "megrefgradaxial", "megrefgradplanar", "megother"),
    *("hlu", "fiterr", "unused", "empty", "ground", "gnd"),
)
_TYPES = {
    **{name: name for name in ("eeg", "ecog", "seeg", "ecg", "eog", "emg", "resp", "stim")},
    **dict.fromkeys(("dbs", "depth", "stereoeeg", "lfp"), "seeg"),
    **dict.fromkeys(("grid", "strip", "subdural"), "ecog"),
    **dict.fromkeys(("trig", "trigger", "marker"), "stim"),
    **dict.fromkeys(_OTHER_SENSORS, "misc"),
    **{"scalp": "eeg", "scalpeeg": "eeg", "heog": "eog", "veog": "eog", "ekg": "ecg", "respiration": "resp"},
}
_IS_BAD = {
    **dict.fromkeys(("bad", "noisy", "broken", "flat", "dead", "exclude", "excluded", "reject", "rejected"), True),
    **dict.fromkeys(("good", "ok", "okay", "fine", "clean", "include", "included", "gut"), False),
    "schlecht": True,
}


def rows_by_channel(
    recording: Recording, table: Table, names: Sequence[Sequence[str]], stating: Collection[int]
) -> dict[int, int]:
    """For each channel that the table names, its row. Rows for one channel must agree in the `stating` columns."""
    spellings = (recording.labels, recording.inst.ch_names)
    matches = match_names([name for listed in names for name in listed], *spellings)
    namesakes: dict[str, list[int]] = defaultdict(list)
    for channel, label in enumerate(recording.labels):
        namesakes[label].append(channel)

    claims: dict[int, list[tuple[tuple[bool, int], int]]] = defaultdict(list)
    unknown = []
    for row, listed in enumerate(names):
        for name in listed:
            if len(namesakes.get(name, ())) > 1:  # A label that the file repeats takes its rows in turn.
                channel = next((c for c in namesakes[name] if c not in claims), namesakes[name][-1])
            elif name in matches:
                channel = matches[name]
            else:
                unknown.append(name)
                continue
            # A row of its own beats a range, and an exact spelling a loose one.
            claims[channel].append(((len(listed) > 1, strictness(name, [s[channel] for s in spellings])), row))

    rows, passed_over = {}, []
    for channel, claimed in sorted(claims.items()):
        (rank, rows[channel]), *others = sorted(claimed)
        for other_rank, row in others:
            if any(table.rows[row][column].lower() != table.rows[rows[channel]][column].lower() for column in stating):
                if other_rank == rank:
                    raise InputError(
                        f"Lines {table.lines[rows[channel]]} and {table.lines[row]} of {table.name} say different "
                        f'things about "{recording.inst.ch_names[channel]}". Keep one of them.'
                    )
                passed_over += [row] * (not other_rank[0])
    table.note_skipped([row for row, listed in enumerate(names) if not listed], "no name")
    table.note_skipped(passed_over, "another row spells the channel's name more exactly")
    if unknown:
        table.notes.append(f"Named in {table.name}, but not in the recording: {listing(dict.fromkeys(unknown))}.")
    return rows


def copy_texts(
    recording: Recording, table: Table, rows: Mapping[int, int], column: int | None, texts: dict[str, str]
) -> None:
    """Put a column's cells into `texts`, by the channels' labels."""
    for channel, row in rows.items():
        if column is not None and not is_missing(cell := table.rows[row][column]):
            texts[recording.labels[channel]] = cell


def _meanings(table: Table, column: int | None, words: Mapping[str, object], remedy: str) -> list[object]:
    """What each cell of the column means, or None. Words that are not known are named."""
    if column is None:
        return [None] * len(table.rows)
    cells = table.texts(column)
    meanings = [words.get(plain_title(folded(cell))) for cell in cells]
    if unknown := [row for row, cell in enumerate(cells) if meanings[row] is None and not is_missing(cell)]:
        table.notes.append(
            f'Under "{table.title(column)}", {table.name} has {quoted(cells[row] for row in unknown)} on '
            f"{line_numbers(table.lines[row] for row in unknown)}, which was not used. {remedy}"
        )
    return meanings


def apply_channels(recording: Recording, path: Path) -> Table:
    advice = 'Give it the columns "name", and "type" or "status".'
    table = read_titled_table(
        path, NAME_TITLES, advice, (*_TYPE_TITLES, *_STATUS_TITLES, *_BAD_TITLES, *_GOOD_TITLES), "channel"
    )
    columns = [
        table.find(*titles) for titles in (_TYPE_TITLES, _STATUS_TITLES, _BAD_TITLES, _GOOD_TITLES, GROUP_TITLES)
    ]
    type_column, status_column, bad_column, good_column, group_column = columns
    cells, name_columns = name_cells(table)
    names = names_by_row(cells, table, recording.labels, recording.inst.ch_names)
    rows = rows_by_channel(recording, table, names, [column for column in columns if column is not None])
    if not rows:
        raise no_name_matches(path.name, cells, recording.inst.ch_names)

    types = _meanings(table, type_column, _TYPES, "Write EEG, ECOG, SEEG, ECG, EOG, EMG, RESP, TRIG or MISC.")
    is_bad = _meanings(table, status_column, _IS_BAD, "Write good or bad.")
    if bad_column is not None:
        is_bad = [before or flag for before, flag in zip(is_bad, table.flags(bad_column), strict=True)]
    if good_column is not None:
        answers = zip(is_bad, table.flags(good_column), table.texts(good_column), strict=True)
        is_bad = [before or not (flag or is_missing(cell)) for before, flag, cell in answers]

    inst = recording.inst
    for channel, row in rows.items():
        if types[row]:
            recording.declared_types[recording.labels[channel]] = str(types[row])
        if is_bad[row] and inst.ch_names[channel] not in inst.info["bads"]:
            inst.info["bads"].append(inst.ch_names[channel])
    copy_texts(recording, table, rows, group_column, recording.stated.groups)
    table.note_unused({*name_columns, *columns, *anatomy_columns(table)})
    if type_column is not None and (absent := [name for c, name in enumerate(inst.ch_names) if c not in rows]):
        table.notes.append(f"{path.name} has no row for {listing(absent)}.")
    given = ["types"] * (type_column is not None) + ["bad channels"] * (columns[1:4] != [None] * 3)
    told = f"{path.name} has no column of types or of bad channels. {advice}"
    if given:
        told = f"{' and '.join(given).replace('types', 'channel types').capitalize()} come from {path.name}."
    recording.notes += [*table.notes, told]
    return table
