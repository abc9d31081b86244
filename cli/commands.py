"""The `info`, `run` and `report` commands. Flags are made from the settings models."""

import argparse
import json
import sys
from collections import Counter
from itertools import cycle
from pathlib import Path
from typing import Any

import xarray as xr

from synchroscope.analysis.catalogue import ANALYSES, PUBLIC, Analysis
from synchroscope.analysis.compute.chunks import Venue, running_at
from synchroscope.analysis.compute.cost import Cost, announcing_to
from synchroscope.analysis.compute.progress_bar import progress_bar
from synchroscope.analysis.compute.scheduler import Cluster
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.exploration import WHOLE, propose_cutting
from synchroscope.analysis.maps.contrasts.contrast import ContrastSettings
from synchroscope.analysis.patient.baselines import pair_by_name
from synchroscope.analysis.recording.history import latest
from synchroscope.analysis.recording.preparation import cutting
from synchroscope.analysis.recording.preparation.prepare import Preparation, apply_preparation
from synchroscope.analysis.recording.read import Reading, open_recordings, quietly
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import load, replacing, save
from synchroscope.analysis.seizures.episodes import marked_in
from synchroscope.analysis.settings import Settings, shape_of
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.analysis.study.study import rows_of, run_study
from synchroscope.cli.terminal import add_scheduler_flag, expanded, printable

_WORTH_SAYING = 10  # s
_TRIAL_FLAGS = {"tmin": "trial_start", "tmax": "trial_end"}  # The analyses have a tmin and tmax of their own.


def _add_flags(parser: argparse.ArgumentParser, model: type[Settings], title: str) -> None:
    group = parser.add_argument_group(title)
    for name, field in model.model_fields.items():
        kind, choices = shape_of(field)
        flag = _TRIAL_FLAGS.get(name, name) if model is Preparation else name
        default = f" Default: {field.default}." if isinstance(field.default, str | float | int) else ""
        style: dict[str, Any] = {
            "metavar": "|".join(choices) or flag.upper(),
            "nargs": "+" if kind in (list, dict) else None,
        }
        group.add_argument(
            "--" + flag.replace("_", "-"),
            dest=f"{model.__name__}.{name}",
            default=argparse.SUPPRESS,
            help=f"{field.title}. {field.description}{default}".replace("%", "%%"),
            **({"action": argparse.BooleanOptionalAction} if kind is bool else style),
        )


def _given(arguments: argparse.Namespace, model: type[Settings]) -> dict[str, Any]:
    prefix = f"{model.__name__}."
    values = {key.removeprefix(prefix): value for key, value in vars(arguments).items() if key.startswith(prefix)}
    for name, value in values.items():
        if shape_of(model.model_fields[name])[0] is dict:
            values[name] = dict(item.rpartition("=")[::2] for item in value)
        elif value == "none":
            values[name] = None
    return values


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _describe(summary: Summary) -> str:
    types = ", ".join(f"{count} {kind}" for kind, count in Counter(c.type for c in summary.channels).items())
    length = f"{summary.duration:.6g} s"
    lines = [
        f"Kind: {summary.kind}",
        f"Channels: {types}",
        f"Sampling rate: {summary.sfreq:.7g} Hz",
        f"Duration: {length}" if summary.continuous else f"Trials: {sum(summary.events.values())} of {length}",
        f"Events: {listing((f'{name} ({count})' for name, count in summary.events.items()), 20) or 'none'}",
    ]
    panels = [p for p in summary.layout({}).panels if p.kind != "other"]
    if panels:
        lines.append(
            "Electrodes: " + ", ".join(f"{p.name} ({p.kind}, {p.shape.rows} x {p.shape.columns})" for p in panels)
        )
    if flagged := [f"{c.name} ({', '.join(c.flags)})" for c in summary.channels if c.flags]:
        lines.append(f"Flagged: {listing(flagged, 20)}")
    if summary.line_frequency:
        lines.append(f"Mains hum: {summary.line_frequency:g} Hz")
    return "\n".join([*lines, *(f"Note: {note}" for note in summary.notes)])


def _info(arguments: argparse.Namespace) -> None:
    summary = Summary.of(*open_recordings(expanded(arguments.files), Reading.checked(**_given(arguments, Reading))))
    print(summary.model_dump_json(indent=2, ensure_ascii=True) if arguments.json else printable(_describe(summary)))


def add_info(parser: argparse.ArgumentParser) -> None:
    about = "a recording, its consecutive files, or a folder or zip that holds them"
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=about)
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    _add_flags(parser, Reading, "reading")
    parser.set_defaults(action=_info)


def _load(paths: list[Path], arguments: argparse.Namespace, whole: bool) -> tuple[Inst, list[str]]:
    """Read and prepare a recording, and name its conditions. With `whole`, the file itself is one condition."""
    path = paths[0]
    recording, quality = open_recordings(paths, Reading.checked(**_given(arguments, Reading)))
    summary, options = Summary.of(recording, quality), _given(arguments, Preparation)
    analysis = ANALYSES[arguments.analysis]
    for note in recording.notes:
        _say(f"{path.name}: {note}")
    if analysis.takes in ("trials", "conditions") and not options.keys() & {"events", "periods"}:
        proposal, whole = propose_cutting(summary), whole or analysis.takes == "trials"
        if summary.continuous and "periods" in proposal and whole:
            proposal |= {"periods": [WHOLE], "marks": [(WHOLE, 0, summary.duration)]}
        if summary.continuous or not whole:
            options = {**proposal, **options, "marks": [*proposal.get("marks", []), *options.get("marks", [])]}
    if analysis.keeps_reference:
        options.setdefault("reference", "recorded")
    preparation = Preparation.checked(**options)
    inst = apply_preparation(recording.inst, preparation)
    for name, tally in latest(inst, "trials").items():
        _say(f"{path.name}: {name}: kept {tally['kept']} of {counted(tally['found'], 'trial')}")
    return inst, preparation.events or preparation.periods


def _with_baselines(arguments: argparse.Namespace) -> list[tuple[Inst, Inst | None]]:
    """A patient's recordings, each with its baseline if that is another: as given, or else by their names."""
    files, given = arguments.files, expanded(arguments.baseline_from or [])
    if len(given) not in (0, 1, len(files)):
        raise InputError(
            f"There are {len(given)} baselines for {len(files)} recordings. Give one each, or one for all."
        )
    raws = [_load([path], arguments, False)[0] for path in files]
    if given:
        return list(zip(raws, cycle([_load([path], arguments, False)[0] for path in given])))
    pairs = pair_by_name([path.name for path in files])
    pairs = {ictal: quiet for ictal, quiet in pairs.items() if not marked_in(raws[ictal]).has_baseline}
    for ictal, quiet in pairs.items():
        _say(f"{files[ictal].name}: its baseline is {files[quiet].name}")
    return [(raw, raws[pairs[number]] if number in pairs else None) for number, raw in enumerate(raws)]


def _inputs(arguments: argparse.Namespace, settings: Settings) -> list[Any]:
    files, versus, takes = arguments.files, arguments.versus, ANALYSES[arguments.analysis].takes
    if takes == "results":
        return [[load(path) for path in side] for side in (files, versus)]
    if takes == "patient":
        return [_with_baselines(arguments)]
    if takes != "conditions":
        return [_load(files, arguments, False)[0]]
    if versus or len(files) == 2:
        sides = [
            [_load([path], arguments, True)[0] for path in side]
            for side in ((files, versus) if versus else (files[:1], files[1:]))
        ]
        return sides if max(map(len, sides)) > 1 else [side[0] for side in sides]
    if len(files) > 2:
        raise InputError(
            "Name one recording with two conditions, or two recordings; for subjects, use topography with --versus."
        )
    epochs, names = _load(files, arguments, False)
    if isinstance(settings, ContrastSettings) and settings.baseline is not None and not settings.needs_baseline:
        return [epochs, None]
    if len(names) == 1:
        return [epochs[cutting.condition(epochs, names[0])], None]
    if len(names) > 2:
        raise InputError(f"Two conditions are compared, but {len(names)} were named. Name two.")
    first, second = cutting.conditions(epochs, names)
    _say(f"Comparing {names[0]} (a) with {names[1]} (b)")
    return [epochs[first], epochs[second]]


def _show_cost(cost: Cost) -> None:
    if cost.seconds > _WORTH_SAYING:
        _say(f"On this machine, that takes {cost}.")


def _check_target(out: Path, suffix: str) -> None:
    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"Nothing can be written to {out}. Name a file in a folder that exists.")
    if out.exists() and out.suffix != suffix:
        raise InputError(f"{out.name} exists and may be a recording, so it is left alone. Name a {suffix} file.")


def _study(arguments: argparse.Namespace, settings: StudySettings) -> xr.Dataset:
    from synchroscope.components.figures import study

    if arguments.table:
        _check_target(arguments.table, ".csv")
    preparation, reading = (
        Preparation.checked(**_given(arguments, Preparation)),
        Reading.checked(**_given(arguments, Reading)),
    )
    result = run_study(
        rows_of(arguments.files, settings, arguments.participants), settings, preparation, reading, arguments.cache
    )
    for line in (study.summary(result), *json.loads(result.attrs["notes"]), study.finding(result, "hts")):
        _say(line)
    if arguments.table:
        with replacing(arguments.table) as draft:
            draft.write_bytes(study.tidy_table(result).csv())
    return result


def _conclusion(result: xr.Dataset) -> str:
    from synchroscope.components.figures import differences

    if result.attrs["analysis"] == "contrast":
        measures = json.loads(result.attrs["settings"])["measures"]
        return " ".join(differences.outcome(result, name, f"A difference in {name} is shown.") for name in measures)
    if "p_corrected" not in result:
        return differences.outcome(result, "hts", "")
    return f"{differences.local_outcome(result, 'hts', result['p_corrected'], 7)} {differences.scope_text(result)}"


def _run(arguments: argparse.Namespace) -> None:
    analysis = ANALYSES[arguments.analysis]
    arguments.files, arguments.versus = expanded(arguments.files), expanded(getattr(arguments, "versus", None) or [])
    settings, out = analysis.settings.checked(**_given(arguments, analysis.settings)), arguments.out
    _check_target(out, ".nc")
    venue = Venue(Cluster(arguments.scheduler).spread) if arguments.scheduler else Venue()
    with progress_bar(), announcing_to(_show_cost), running_at(venue), quietly():
        result = (
            _study(arguments, settings)
            if isinstance(settings, StudySettings)
            else analysis.run(*_inputs(arguments, settings), settings)
        )
    if arguments.analysis in ("topography", "contrast"):
        _say(_conclusion(result))
    save(result, out)
    print(printable(f"Wrote {out}"))


def add_run(parser: argparse.ArgumentParser, analysis: Analysis) -> None:
    """Add the arguments of one analysis."""
    files = {
        "design": "the recordings, their folder, or a table of them",
        "patient": "the recording, or several of one patient",
    }.get(
        analysis.takes,
        "the recording, or its folder; or two, one for each condition"
        if analysis.takes == "conditions"
        else "the recording, or its consecutive files",
    )
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=files)
    if analysis.takes == "design":
        parser.add_argument("--participants", type=Path, metavar="TABLE", help="each subject's group")
        parser.add_argument("--table", type=Path, metavar="TIDY.csv", help="also write every subject's values")
        parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep each subject's maps, for the next run")
    if analysis.takes == "patient":
        text = "other recordings as the baselines: one for each FILE, or one for all"
        parser.add_argument("--baseline-from", type=Path, nargs="+", metavar="FILE", help=text)
    parser.add_argument("--out", type=Path, required=True, metavar="RESULT.nc", help="the netCDF file to write")
    if "paired" in analysis.settings.model_fields:  # Then each side can be a list.
        parser.add_argument("--versus", type=Path, nargs="+", metavar="FILE", help="the files of the other side")
    _add_flags(parser, analysis.settings, "analysis")
    if analysis.takes != "results":
        _add_flags(parser, Preparation, "preparation")
        _add_flags(parser, Reading, "reading")
    add_scheduler_flag(parser)
    parser.set_defaults(action=_run)


def report(arguments: argparse.Namespace) -> None:
    # Only a report needs the figures, and they take a while to import.
    from synchroscope.components.report.document import Section, render
    from synchroscope.components.report.free_text import texts_in
    from synchroscope.pages.report.exhibits import exhibits_of

    _check_target(arguments.out, ".html")
    paths = expanded(arguments.results)
    results = [load(path) for path in paths]
    for path, result in zip(paths, results, strict=True):
        if result.attrs.get("analysis") not in PUBLIC:
            raise InputError(
                f"{path.name} is not the result of an analysis. Name a file that `synchroscope run` wrote."
            )
    sections = [
        Section(f"Result {n}: {result.attrs['analysis']}", exhibits=exhibits_of(result))
        for n, result in enumerate(results, 1)
    ]
    for kind, texts in texts_in([result.attrs for result in results]).items():
        _say(f"Free text in the report. {kind}: {' | '.join(texts)}")
    with replacing(arguments.out) as draft:
        draft.write_text(render(sections, results), encoding="utf-8")
    print(printable(f"Wrote {arguments.out}"))
