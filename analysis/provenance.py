"""From the record in a result: a script that computes it again, and a paragraph that describes it."""

import inspect
import json
import pprint
from collections.abc import Mapping, Sequence
from typing import Any

import synchroscope as sy
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.recording.privacy.masking import MASK

Record = Mapping[str, Any]
REPRODUCIBLE = (
    "synchrony",
    "contrast",
    "clusters",
    "compare",
    "topography",
    "delays",
    "propagation",
    "modes",
    "mvar",
    "study",
    "seizures",
)
_SEIZURE_IMPORTS = (
    "from synchroscope.analysis.seizures.course import Episode, follow_seizures",
    "from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking",
)
_HEAD = '''"""Computes this report's results again, as result-1.nc and so on.

Usage: python reproduce.py {usage}
Tables of events or positions are looked for beside their recording.
"""

import sys
from pathlib import Path

import numpy as np

import synchroscope as sy

files = [Path(name) for name in sys.argv[1:]]
'''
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
    """Values are written as literals, so no name from a file can become code."""
    parameters = inspect.signature(getattr(sy, function)).parameters
    usual: dict[str, tuple[Any, ...]] = {
        k: (p.default, [], {}) if p.default == "auto" else (p.default, [], {}, None) for k, p in parameters.items()
    }
    given = {k: v for k, v in options.items() if k in usual and v not in usual[k]}
    arguments = [data, *(f"{name}={_literal(value)}" for name, value in given.items())]
    return (
        f"sy.{function}({', '.join(arguments)})"
        if len("".join(arguments)) < 80
        else f"sy.{function}(\n    " + ",\n    ".join(arguments) + ",\n)"
    )


class _Script:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.recordings: dict[str, Record] = {}  # how to read each, by its fingerprint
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
            "recording", _call("read", file + tables, {k: v for k, v in options.items() if not k.endswith("_table")})
        )

    def prepared(self, history: Sequence[Record]) -> str:
        start = max((index for index, step in enumerate(history) if "read" in step), default=-1)
        name = self._read(history[start] if start >= 0 else {})
        for step in history[start + 1 :]:
            options = {"notch": None, "highpass": None, **step} if "reference" in step else dict(step)
            if "bads" in step:  # The list is complete, and may clear channels that the file calls bad.
                name = self._assign("copy", f"{name}.copy()", '.info["bads"] = []')
            if "periods" in step:
                periods = {f"period {n}": spans for n, spans in enumerate(step["periods"].values(), 1)}
                options |= {
                    "periods": list(periods),
                    "marks": [(title, *span) for title, spans in periods.items() for span in spans],
                }
            if "events_table" in step:  # Merged into the marks here, and cut in a later step.
                name = self._read(
                    {**history[start], "read": {**history[start]["read"], **step}} if start >= 0 else {"read": step}
                )
            elif not step.keys() & {"cells", "electrodes"}:
                name = self._assign("trials" if "trials" in step else "signal", _call("prepare", name, options))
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

    def _seizures(self, record: Record, options: Record) -> str:
        """This analysis has no public function, so its script needs the version that wrote it."""
        self.lines += [line for line in _SEIZURE_IMPORTS if line not in self.lines]

        def locking(part: Record) -> str:
            signal, settings = self.prepared(part["preparation"]), f"LockingSettings(**{_literal(options)})"
            times = f"{_literal(part['span'])}, {_literal(part['onset'])}"
            return self._assign("locking", f"contact_locking({signal}, {settings}, {times})")

        episodes = ", ".join(
            f"Episode({name!r}, {locking(baseline)}, {locking(searched)})"
            for name, baseline, searched in json.loads(record["episodes"])
        )
        return self._assign("seizures", f"follow_seizures([{episodes}], {_literal(json.loads(record['averaged']))})")

    def analysis(self, record: Record) -> str:
        kind, options = record["analysis"], json.loads(record["settings"])
        if kind == "seizures":
            return self._seizures(record, options)
        if kind == "study":
            rows = map(self._study_row, json.loads(record["inputs"]))
            inputs = ["[" + ",\n     ".join(rows) + "]"]
        elif kind == "compare":
            inputs = [
                f"{self.analysis(part['record'])}.sel(window={_literal(part['windows'])})"
                for part in json.loads(record["parts"])
            ]
        else:
            sources = json.loads(record.get("inputs", "null")) or [{"preparation": json.loads(record["preparation"])}]
            inputs = [self._input(source) for source in sources]
            options["picks"] = json.loads(record["channels"])
        if kind == "topography":
            options |= {key: json.loads(record[key]) for key in ("freqs", "neighbours") if key in record}
        if "n_first" in record:
            inputs = [
                f"[{', '.join(side)}]" for side in (inputs[: int(record["n_first"])], inputs[int(record["n_first"]) :])
            ]
        return self._assign(kind, _call(kind, ", ".join(inputs), options))


def script(records: Sequence[Record]) -> str:
    written = _Script()
    for number, record in enumerate(records, 1):
        name = written.analysis(record)
        written.lines += [f'{name}.to_netcdf("result-{number}.nc", engine="h5netcdf")', ""]
    count, steps = len(written.recordings), "\n".join(written.lines)
    if count < 2:
        return _HEAD.format(usage="RECORDING") + "\n" + steps
    in_order = "".join(f"    holding({key!r}, **{options!r}),\n" for key, options in written.recordings.items())
    head = _HEAD.format(usage=f"RECORDING-1 ... RECORDING-{count}, in any order")
    return f"{head}{_MATCHING}\nfiles = [\n{in_order.replace(', **{}', '')}]\n{steps}"


_REFERENCES = {
    "recorded": "as recorded",
    "average": "the average",
    "bipolar": "bipolar",
    "csd": "the current source density",
    "laplacian": "the local average of each contact's neighbours",
}
_PHASES = {
    "morlet": "Morlet wavelets",
    "hilbert": "the Hilbert transform",
    "quadrature": "a bank of quadrature filters",
    "rid-rihaczek": "the RID-Rihaczek distribution (Al-Khassaweneh et al. 2016)",
    "memd": "multivariate empirical mode decomposition (Mutlu & Aviyente 2011)",
}
_TITLES = {
    "Al-Khassaweneh et al. 2016": "A measure of multivariate phase synchrony using hyperdimensional geometry.",
    "Allefeld & Bialonski 2007": (
        "Detecting synchronization clusters in multivariate time series via coarse-graining of Markov "
        "chains. Phys. Rev. E 76, 066207."
    ),
    "Bialonski & Lehnertz 2006": (
        "Identifying phase synchronization clusters in spatially extended dynamical systems. Phys. Rev. E 74, 051909."
    ),
    "Cruz Oropesa et al. 2020": "A novel methodology to study synchrony, causality and delay in EEG data.",
    "Maris & Oostenveld 2007": "Nonparametric statistical testing of EEG- and MEG-data.",
    "Mutlu & Aviyente 2011": (
        "Multivariate empirical mode decomposition for quantifying multivariate phase synchronization."
    ),
}
_CONTROLS = (
    "A difference counted only if it held without evoked responses and, between conditions, with equal spectra, and "
    "if the unnormalised cross-spectra changed with it."
)
_CLUSTER_METHODS = {
    "eigen": "eigenvalue decomposition (Bialonski & Lehnertz 2006)",
    "markov": "Markov coarse-graining (Allefeld & Bialonski 2007)",
    "mean-field": "the mean-field model (Allefeld & Kurths 2004)",
}


def preparation_sentences(record: Record) -> list[str]:
    sentences = []
    for step in json.loads(record["preparation"]):
        filters = {
            "Mains hum was removed at": "notch",
            "The high-pass was": "highpass",
            "The low-pass was": "lowpass",
            "The signal was resampled to": "resample",
        }
        sentences += [f"{words} {step[key]:g} Hz." for words, key in filters.items() if step.get(key)]
        if step.get("bads"):
            sentences.append(f"Channels left out: {', '.join(step['bads'])}.")
        if step.get("unaveraged"):
            sentences.append(f"Channels kept out of the average: {', '.join(step['unaveraged'])}.")
        if "tmin" in step:
            sentences.append(f"Trials ran from {step['tmin']:g} to {step['tmax']:g} s around each event.")
        if "segment" in step:
            sentences.append(f"Periods were cut into segments of {step['segment']:g} s.")
        if step.get("reject_uv"):
            sentences.append(f"Trials above {step['reject_uv']:g} µV were rejected.")
        if "events" in step and record["analysis"] != "study":  # Each of its subjects has its own.
            sentences += [
                f"Of {name}, {tally['kept']} of {tally['found']} trials were kept."
                for name, tally in step["trials"].items()
            ]
    return [f"The reference was {_REFERENCES[record['reference']]}.", *sentences]


def method_sentence(record: Record) -> str:
    kind, s = record["analysis"], json.loads(record["settings"])
    phase = f"Phase from {_PHASES[s['phase']]}" if "phase" in s else ""
    measures = ", ".join(f"{MEASURES[name].label} ({MEASURES[name].citation})" for name in s.get("measures", ()))
    if kind in ("synchrony", "contrast"):
        over = (
            f"in windows of {record['window']:.3g} s"
            if record["over"] == "time"
            else f"over {record['n_trials']} trials"
        )
        test = f", tested with {s['n_surrogates']} rearrangements and {s['correction']} correction" * bool(
            s["n_surrogates"]
        )
        return f"{phase} gave {'differences in ' * (kind == 'contrast')}{measures} {over}{test}."
    if kind == "clusters":
        test = f"; they were tested against {s['n_surrogates']} surrogates at p ≤ {s['alpha']:g}" * bool(
            s["n_surrogates"]
        )
        if s["method"] == "focal":
            return (
                f"{phase}, after flattening the spectrum, gave phase-locking matrices. Chance and the floor that all "
                f"pairs share were subtracted, and clusters were grown from the best-linked channels{test}. Recurring "
                "groups are the channels that shared a significant cluster in the most windows. Windows and "
                "participation follow Bialonski & Lehnertz 2006."
            )
        grouping = f"Bit strings within {record['max_distance']} bits were grouped."
        return (
            f"{phase} gave phase-locking matrices, and {_CLUSTER_METHODS[s['method']]} their clusters{test}. {grouping}"
        )
    if kind == "topography":
        values = f"{phase} gave HTS and S of each electrode with its nearest neighbours (Al-Khassaweneh et al. 2016)"
        if "null_hypothesis" not in record:
            return f"{values}."
        test = f"the {record['test']} test" if "test" in record else f"{s['n_permutations']} permutations of the trials"
        correction = f"with {s['correction']} correction"
        if "searched" in record:
            correction = "in a cluster-mass test over electrodes, frequencies and times (Maris & Oostenveld 2007)"
        return f"{values}, compared by {test} {correction}."
    if kind == "study":
        test = (
            f", and compared between {' and '.join(s['between'])} by the two-sided Wilcoxon {record['test']} test with "
            f"{s['correction']} correction over electrodes; effect sizes are rank-biserial correlations"
        )
        groups = " S and Rv of groups of channels followed Mutlu & Aviyente 2011." * bool(s["first_channels"])
        return (
            f"{phase} gave HTS and S of each electrode with its nearest neighbours (Al-Khassaweneh et al. 2016), from "
            "equal numbers of trials drawn at random. "
            f"They were averaged over {record['fmin']:g}–{record['fmax']:g} Hz "
            f"and {record['tmin']:.3g} to {record['tmax']:.3g} s in each "
            f"subject{test * (len(s['between']) == 2)}.{groups}"
        )
    if kind == "delays":
        evidence = (
            " A delay counted as clear only if the imaginary cross-spectrum, which instantaneous mixing cannot give, "
            "passed the same rate against time-reversed trials."
        )
        return (
            f"Delays of up to {1000 * s['max_delay']:g} ms were estimated by SSDE (Cruz Oropesa et al. "
            f"2020) over {record['n_trials']} trials, with a family-wise false-alarm rate of {s['alpha']:g} "
            f"from shuffled trials.{evidence * ('evidence_threshold' in record)}"
        )
    if kind == "propagation":
        evoked = " Each condition first lost its own evoked response." * (record["over"] == "trials")
        return (
            f"One latency for each channel was fitted to the coherency of all pairs at {record['fmin']:g}–"
            f"{record['fmax']:g} Hz (reference: {_REFERENCES[record['reference']]}), and a plane wave to the latencies "
            "by robust regression. Its p-value is the larger "
            "of two: of the imaginary cross-spectrum against time-reversed segments, and of the plane's slope by "
            f"generalised least squares.{evoked}"
        )
    if kind == "seizures":
        low, high = json.loads(record["band"])
        return (
            f"Each contact's squared PLV with its {record['n_partners']} strongest partners was taken at "
            f"{low:g}–{high:g} Hz in windows of {record['window']:g} s, above the chance level between different "
            f"windows. A contact joined a seizure if its mean over {record['held']:g} s rose above its baseline, at a "
            f"family-wise rate of {record['alpha']:g}."
        )
    if kind == "compare":
        chance = " Mean PLV and S were taken above chance, which came from the same pairs in different windows."
        return (
            f"The two sides were compared by {s['n_permutations']} permutations, each {record['unit']} being one unit."
            f"{chance * int(record.get('above_chance', 0))}"
        )
    if kind == "modes":
        count = s.get("n_surrogates", 0)
        test = f", tested against {count} surrogates that were decomposed alike" * bool(count)
        return f"The modes of {_PHASES['memd']} gave {measures} over {record['over']}{test}."
    fitted = "to whole segments" if record.get("over") == "segments" else f"in windows of {s['window']:g} s"
    control = " Influence was controlled by time reversal." * ("net_threshold" in record)
    return f"A time-dependent autoregressive model was fitted {fitted} (Cruz Oropesa et al. 2020).{control}"


def sources_of(paragraph: str) -> list[str]:
    return [f"{citation}. {title}" for citation, title in _TITLES.items() if citation in paragraph]


def methods_paragraph(records: Sequence[Record]) -> str:
    versions = json.loads(records[0]["versions"])
    sentences = [sentence for record in records for sentence in preparation_sentences(record)]
    for record in records:
        sentences.append(method_sentence(record))
        if (
            record["analysis"] in ("topography", "contrast", "study")
            and record.get("state", "not tested") != "not tested"
        ):
            sentences.append(_CONTROLS)
        if json.loads(record["settings"]).get("subtract_evoked"):
            sentences.append(f"For the {record['analysis']}, each condition first lost its own evoked response.")
    return " ".join(
        [
            f"The analysis used Synchroscope {versions['synchroscope']} and MNE-Python {versions['mne']}.",
            *dict.fromkeys(sentences),
        ]
    )
