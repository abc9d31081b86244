"""A script that computes results again from their recordings."""

import inspect
import json
import pprint
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

import synchroscope as sy
from synchroscope.analysis.catalogue import ANALYSES, PUBLIC
from synchroscope.analysis.provenance.phrases import Record, arguments_of, settings_of
from synchroscope.analysis.recording.privacy.masking import MASK
from synchroscope.analysis.simulate.demos import FOLDERS

_HEAD = '''"""Computes this report's results again, as result-1.nc and so on.

Usage: python reproduce.py {usage}
Tables of events or positions are looked for beside their recording.
Give consecutive files as their folder. If they were put in order by hand, name them in that order.
"""

import sys
from pathlib import Path

import numpy as np

import synchroscope as sy
{imports}
files = [Path(name) for name in sys.argv[1:]]
'''
_DEMO = """(folder := Path({folder!r})).mkdir(exist_ok=True)
write_demo({name!r}, folder / {file!r})
files += [{whole}*folder.glob("*.edf"), *folder.glob("*.fif")]
"""
_MASKED_TABLE = "# The name of a table was masked, as in [name]. Put its real name in its place."
# The order of the files could otherwise swap two groups without a word.
_MATCHING = '''descriptions = {}


def holding(fingerprint, **options):
    """The file of one recording, known by its first samples."""
    for file in files:
        if (key := (file, repr(options))) not in descriptions:
            try:
                descriptions[key] = sy.read(file, **options).info["description"]
            except sy.InputError:
                descriptions[key] = ""
        if fingerprint and fingerprint in descriptions[key]:
            return file
    sys.exit("One of the report's recordings is not among these files. Give all of them, in any order.")

'''


def _literal(value: Any) -> str:
    return pprint.pformat(value, width=100, compact=True, sort_dicts=False).replace("\n", "\n    ")


def _call(function: str, data: str, options: Mapping[str, Any]) -> str:
    """Write a call. Values are written as literals, so no name from a file can become code."""
    arguments = [data, *(f"{name}={_literal(value)}" for name, value in options.items())]
    if len("".join(arguments)) < 80:
        return f"{function}({', '.join(arguments)})"
    return f"{function}(\n    " + ",\n    ".join(arguments) + ",\n)"


def _public_call(name: str, data: str, options: Mapping[str, Any]) -> str:
    """Write a call of a public function, with those of the `options` that it takes and that are not its defaults."""
    parameters = inspect.signature(getattr(sy, name)).parameters
    usual: dict[str, tuple[Any, ...]] = {
        k: (p.default, [], {}) if p.default == "auto" else (p.default, [], {}, None) for k, p in parameters.items()
    }
    return _call(f"sy.{name}", data, {k: v for k, v in options.items() if k in usual and v not in usual[k]})


class _Script:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.recordings: dict[str, Record] = {}  # how to read each, by its fingerprint
        self.demos: dict[str, str] = {}  # the name of each recording that is a demo, by its fingerprint
        self.imports: set[str] = set()  # under `analysis`, and so only sure to work in the version that wrote them
        self._names: dict[str, str] = {}

    def _assign(self, kind: str, expression: str, then: str = "") -> str:
        """Name an expression, or reuse the name that it already has."""
        if expression not in self._names:
            name = self._names[expression] = f"{kind}_{sum(n.startswith(kind) for n in self._names.values()) + 1}"
            self.lines += [f"{name} = {expression}", *([f"{name}{then}"] if then else [])]
        return self._names[expression]

    def _read(self, step: Record) -> str:
        fingerprint, options = step.get("recording", ""), step.get("read", {})
        self.recordings.setdefault(fingerprint, {"sfreq": options["sfreq"]} if options.get("sfreq") else {})
        file = f"files[{list(self.recordings).index(fingerprint)}]"
        tables = "".join(
            f", {key}={file}.with_name({options[key]!r})"
            for key in sorted(options)
            if key.endswith("_table") and key.isidentifier()
        )
        if MASK.search(tables) and _MASKED_TABLE not in self.lines:
            self.lines.append(_MASKED_TABLE)
        return self._assign(
            "recording",
            _public_call("read", file + tables, {k: v for k, v in options.items() if not k.endswith("_table")}),
        )

    def prepared(self, history: Sequence[Record]) -> str:
        start = max((index for index, step in enumerate(history) if "read" in step), default=-1)
        name = self._read(history[start] if start >= 0 else {})
        for step in history[start + 1 :]:
            options = {"notch": None, "highpass": None, "clean": False, **step} if "reference" in step else dict(step)
            if "bads" in step:  # The list is complete, and may clear channels that the file calls bad.
                name = self._assign("copy", f"{name}.copy()", '.info["bads"] = []')
            if "periods" in step:
                periods = {f"period {n}": spans for n, spans in enumerate(step["periods"].values(), 1)}
                options |= {
                    "periods": list(periods),
                    "marks": [(title, *span) for title, spans in periods.items() for span in spans],
                }
            if "demo" in step:
                self.demos[history[start]["recording"]] = step["demo"]
                self.imports.add("simulate.demos import write_demo")
            elif "events_table" in step:  # Merged into the marks here, and cut in a later step.
                name = self._read(
                    {**history[start], "read": {**history[start]["read"], **step}} if start >= 0 else {"read": step}
                )
            elif not step.keys() & {"cells", "electrodes"}:
                name = self._assign("trials" if "trials" in step else "signal", _public_call("prepare", name, options))
        return name

    def _input(self, source: Record) -> str:
        name = self.prepared(source["preparation"])
        return (
            self._assign("chosen", f"{name}[np.isin({name}.selection, {_literal(source['trials'])})]")
            if "trials" in source
            else name
        )

    def _study_row(self, part: Record) -> str:
        labels = "".join(f", {key}={part[key]!r}" for key in ("subject", "condition", "group"))
        return f"dict(recording={self._input(part)}{labels})"

    def _analysis_call(self, name: str, data: str, settings: Record, arguments: Record) -> str:
        if name in PUBLIC:
            return self._assign(name, _public_call(name, data, {**settings, **arguments}))
        self.imports.add("catalogue import ANALYSES")
        usual = ANALYSES[name].settings().model_dump(mode="json")
        given = {key: value for key, value in settings.items() if key in usual and value != usual[key]}
        return self._assign(name, _call(f"ANALYSES[{name!r}]", data, {**given, **arguments}))

    def _locking(self, source: Record, settings: Record) -> str:
        times = {"span": source["span"], "onset": source["onset"]}
        return self._analysis_call("locking", self.prepared(source["preparation"]), settings, times)

    def _episodes(self, record: Record, settings: Record) -> str:
        """Follow seizures whose baselines may lie in other recordings."""
        self.imports.add("seizures.course import Episode, follow_seizures")
        episodes = ", ".join(
            f"Episode({name!r}, {self._locking(baseline, settings)}, {self._locking(searched, settings)}, "
            f"{searched.get('end')!r})"
            for name, baseline, searched in json.loads(record["episodes"])
        )
        return self._assign("seizures", f"follow_seizures([{episodes}], {_literal(json.loads(record['averaged']))})")

    def analysis(self, record: Record) -> str:
        name, settings, arguments = record["analysis"], settings_of(record), arguments_of(record)
        takes = ANALYSES[name].takes
        if "episodes" in record:
            return self._episodes(record, settings)
        if name == "locking":
            arguments = {"span": json.loads(record["span"]), "onset": float(record["onset"])}
        if takes == "design":
            inputs = ["[" + ",\n     ".join(map(self._study_row, json.loads(record["inputs"]))) + "]"]
        elif takes == "results":
            inputs = [
                f"{self.analysis(part['record'])}.sel(window={_literal(part['windows'])})"
                for part in json.loads(record["parts"])
            ]
        else:
            sources = json.loads(record.get("inputs", "null")) or [{"preparation": json.loads(record["preparation"])}]
            inputs = [self._input(source) for source in sources]
            settings["picks"] = json.loads(record["channels"])
        if "neighbours" in ANALYSES[name].arguments:  # In the app, its frequencies are those of the map.
            settings["freqs"] = settings["freqs"] or json.loads(record["freqs"])
            arguments["neighbours"] = json.loads(record["neighbours"])
        if "n_first" in record:
            inputs = [f"[{', '.join(side)}]" for side in (inputs[: record["n_first"]], inputs[record["n_first"] :])]
        elif takes == "conditions" and len(inputs) == 1:
            inputs.append("None")
        return self._analysis_call(name, ", ".join(inputs), settings, arguments)

    def text(self) -> str:
        count = len(self.recordings) - len(self.demos)
        usage = {0: "", 1: "RECORDING"}.get(count, f"RECORDING-1 ... RECORDING-{count}, in any order")
        imports = "".join(f"from synchroscope.analysis.{line}\n" for line in sorted(self.imports))
        parts = [_HEAD.format(usage=usage, imports=imports)]
        for name in dict.fromkeys(self.demos.values()):
            file = "" if name in FOLDERS else f"{name}-simulated.edf"
            whole = "folder, " if name == "patient" else ""  # Its files are one recording too.
            parts.append(_DEMO.format(folder=f"{name}-simulated", name=name, file=file, whole=whole))
        if len(self.recordings) > 1 or FOLDERS.keys() & self.demos.values():
            in_order = "".join(f"    holding({key!r}, **{options!r}),\n" for key, options in self.recordings.items())
            parts.append(f"{_MATCHING}\nfiles = [\n{in_order.replace(', **{}', '')}]")
        return "".join(parts) + "\n" + "\n".join(self.lines)


def script_of(*results: xr.Dataset) -> str:
    """Write a Python script that saves each of the `results` again, as result-1.nc and so on.

    It takes the recordings as its arguments, and writes any demo itself.
    """
    script = _Script()
    for number, result in enumerate(results, 1):
        name = script.analysis(result.attrs)
        script.lines += [f'{name}.to_netcdf("result-{number}.nc", engine="h5netcdf")', ""]
    return script.text()
