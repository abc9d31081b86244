"""The methods text of one result, and the papers that it cites."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import xarray as xr

from synchroscope.analysis.catalogue import ANALYSES
from synchroscope.analysis.errors import counted
from synchroscope.analysis.provenance.phrases import Record, seconds, times
from synchroscope.analysis.recording.cleaning.record import cleaning_of, rejection_sentences, steps_sentence

_REFERENCES = {
    "recorded": "as recorded",
    "average": "the average",
    "bipolar": "bipolar",
    "csd": "the current source density",
    "laplacian": "the local average of each contact's neighbours",
}
_FILTERS = {
    "notch": "Mains hum was removed at",
    "highpass": "The high-pass was",
    "lowpass": "The low-pass was",
    "resample": "The signal was resampled to",
}
SOURCES = {
    "Al-Khassaweneh et al. 2016": "A measure of multivariate phase synchrony using hyperdimensional geometry.",
    "Allefeld & Bialonski 2007": (
        "Detecting synchronization clusters in multivariate time series via coarse-graining of Markov chains. "
        "Phys. Rev. E 76, 066207."
    ),
    "Allefeld & Kurths 2004": (
        "An approach to multivariate phase synchronization analysis and its application to event-related potentials. "
        "Int. J. Bifurcation Chaos 14, 417–426."
    ),
    "Bialonski & Lehnertz 2006": (
        "Identifying phase synchronization clusters in spatially extended dynamical systems. Phys. Rev. E 74, 051909."
    ),
    "Bruña et al. 2018": "Phase locking value revisited: teaching new tricks to an old dog. J. Neural Eng. 15, 056011.",
    "Cruz Oropesa et al. 2020": "A novel methodology to study synchrony, causality and delay in EEG data.",
    "Lachaux et al. 1999": "Measuring phase synchrony in brain signals. Hum. Brain Mapp. 8, 194–208.",
    "Maris & Oostenveld 2007": "Nonparametric statistical testing of EEG- and MEG-data.",
    "Mutlu & Aviyente 2011": (
        "Multivariate empirical mode decomposition for quantifying multivariate phase synchronization."
    ),
    "Nolte et al. 2004": (
        "Identifying true brain interaction from EEG data using the imaginary part of coherency. "
        "Clin. Neurophysiol. 115, 2292–2307."
    ),
    "Nolte et al. 2008": (
        "Robustly estimating the flow direction of information in complex physical systems. "
        "Phys. Rev. Lett. 100, 234101."
    ),
    "Stam & van Straaten 2012": (
        "Go with the flow: use of a directed phase lag index (dPLI) to characterize patterns of phase relations in a "
        "large-scale model of brain dynamics. NeuroImage 62, 1415–1428."
    ),
    "Stam et al. 2007": (
        "Phase lag index: assessment of functional connectivity from multi channel EEG and MEG with diminished bias "
        "from common sources. Hum. Brain Mapp. 28, 1178–1193."
    ),
    "Vinck et al. 2010": (
        "The pairwise phase consistency: a bias-free measure of rhythmic neuronal synchronization. "
        "NeuroImage 51, 112–122."
    ),
    "Vinck et al. 2011": (
        "An improved index of phase-synchronization for electrophysiological data in the presence of "
        "volume-conduction, noise and sample-size bias. NeuroImage 55, 1548–1565."
    ),
}


class Methods(NamedTuple):
    preparation: list[str]  # sentences, from the recording to the signal that was analysed
    analysis: list[str]  # sentences, from that signal to the result
    citations: list[str]  # of every paper that the sentences name

    @property
    def text(self) -> str:
        return " ".join([*self.preparation, *self.analysis])


def _cutting(step: Record) -> Iterator[str]:
    """Say how many trials or segments each condition gave."""
    for name, tally in step["trials"].items():
        source, unit = f"“{name}”", "trial"
        if spans := step.get("periods", {}).get(name):
            source = f"The period {source}" if len(step["periods"]) > 1 else "The time"
            source, unit = f"{source} {times(spans)}", "segment"
        yield f"{source} gave {counted(tally['found'], unit)}, with {tally['kept']} kept."


def _steps(history: Sequence[Record], with_counts: bool) -> Iterator[str]:
    """Say what was done to one recording."""
    yield from filter(None, [steps_sentence(history)])
    yield from cleaning_of(history).sentences()
    for step in history:
        yield from (f"{words} {step[key]:g} Hz." for key, words in _FILTERS.items() if step.get(key))
        if step.get("bads"):
            yield f"Channels left out: {', '.join(step['bads'])}."
        if step.get("unaveraged"):
            yield f"Channels kept out of the average: {', '.join(step['unaveraged'])}."
        if "tmin" in step:
            yield f"Trials ran {seconds(step['tmin'], step['tmax'])} around each event."
        if "segment" in step:
            yield f"Periods were cut into segments of {step['segment']:g} s."
        if step.get("reject_uv"):
            yield f"Trials above {step['reject_uv']:g} µV were rejected."
        if "trials" in step and with_counts:
            yield from _cutting(step)
    yield from rejection_sentences(history)


def _steps_of_several(inputs: Sequence[Record]) -> Iterator[str]:
    """Say once what was done to all, and then the rest subject by subject, or input by input."""
    done: dict[str, dict[str, None]] = defaultdict(dict)
    for number, part in enumerate(inputs, 1):
        done[part.get("subject") or f"Input {number}"] |= dict.fromkeys(_steps(part["preparation"], with_counts=False))
    common = [sentence for sentence in next(iter(done.values())) if all(sentence in own for own in done.values())]
    yield from common
    for name, sentences in done.items():
        if own := [sentence for sentence in sentences if sentence not in common]:
            yield f"{name}: {' '.join(own)}"


def _preparation(record: Record) -> Iterator[str]:
    history = json.loads(record["preparation"])
    if any("demo" in step for step in history):
        yield "The data were simulated."
    yield f"The reference was {_REFERENCES[record['reference']]}."
    of_several = bool({"n_first", "left_out"} & record.keys())
    if of_several and "inputs" in record:
        yield from _steps_of_several(json.loads(record["inputs"]))
    else:
        yield from _steps(history, with_counts=not of_several)


def methods_of(result: xr.Dataset) -> Methods:
    """Describe how one result was computed. The text holds for that result alone."""
    versions = json.loads(result.attrs["versions"])
    analysis = [
        *ANALYSES[result.attrs["analysis"]].sentences(result),
        f"The analysis used {counted(len(json.loads(result.attrs['channels'])), 'channel')}, "
        f"Synchroscope {versions['synchroscope']} and MNE-Python {versions['mne']}.",
    ]
    citations = [f"{name}. {title}" for name, title in SOURCES.items() if any(name in text for text in analysis)]
    return Methods(list(dict.fromkeys(_preparation(result.attrs))), analysis, citations)
