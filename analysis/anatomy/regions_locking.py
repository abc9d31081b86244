"""How strongly each two regions lock, against a chance level that is measured on the same signals."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.focal import usual_band
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.clusters.one_window import window_phasors
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.reversal import SIGNS, recurrence_p

Range = tuple[float, float]
_FEWEST_WINDOWS, _WANTED_WINDOWS, _MOST_WINDOWS = 8, 20, 60
_SURROGATES = 999
_ANY_PHASE = np.exp(2j * np.pi * np.arange(16) / 16)
_USUAL_SECONDS, _FEWEST_CYCLES = 2.0, 4  # of a window; the cycles are those of the band's lower end


def _spread(count: int) -> Array:
    return np.linspace(0, count - 1, min(count, _MOST_WINDOWS)).round().astype(int)


def _windows(signals: Continuous | Trials, spans: Sequence[Range] | None, fmin: float) -> Iterator[Array]:
    """(channel, time) each. They never overlap, and are spread over the time if there are too many."""
    if isinstance(signals, Trials):
        yield from signals.data[_spread(len(signals))]
        return
    wanted = [(round(a * signals.sfreq), round(b * signals.sfreq)) for a, b in spans or ()] or [(0, signals.n_times)]
    shared = [(max(a, start), min(b, stop)) for a, b in wanted for start, stop in signals.spans]
    clean = [(start, stop) for start, stop in shared if start < stop]
    seconds = sum(stop - start for start, stop in clean) / signals.sfreq
    length = round(signals.sfreq * max(min(_USUAL_SECONDS, seconds / _WANTED_WINDOWS), _FEWEST_CYCLES / fmin))
    starts = [start for first, last in clean for start in range(first, last - length + 1, length)]
    for number in _spread(len(starts)):
        yield signals.read(starts[number], starts[number] + length)


def _counted_pairs(inst: Inst, names: Sequence[str], limits: Array | None) -> tuple[Array, Array]:
    """(channel, channel) each: the pairs that count, and those among them that lie on one electrode.

    Contacts that touch see one source, and channels that share a contact share its signal, so neither counts.
    """
    layout = layout_of(inst)
    adjacent = layout.adjacent(names)
    is_neighbour = np.array([np.isin(names, [name, *adjacent[name]]) for name in names])
    if limits is not None:
        is_neighbour |= (np.abs(limits) == 1).any(axis=0)
    is_counted = ~(is_neighbour | is_neighbour.T)
    electrodes = np.array([layout.places[name].electrode if name in layout.places else "" for name in names])
    return is_counted, is_counted & (electrodes[:, None] == electrodes) & (electrodes != "")


def pair_means(phasors: Array) -> tuple[Array, Array]:
    """(channel, channel) each, from (channel, time): ⟨exp(j(φ_j − φ_k))⟩, whose size is PLV, and PLV by chance.

    For chance, one channel of the pair runs backwards. That keeps its spectrum, and breaks any relation.
    """
    forwards = phasors @ phasors.conj().T / phasors.shape[1]
    backwards = phasors @ phasors[:, ::-1].T / phasors.shape[1]
    return forwards, np.abs(backwards)


def _corrected_p(by_cell: Sequence[Array], factors: Array, rng: np.random.Generator) -> Array:
    """Test whether each cell's pairs, (window, pair), keep their phase differences from one window to another.

    Unrelated regions would not, however their rhythms swell or narrow together.
    """
    # A narrow rhythm can last into the next window.
    return recurrence_p((np.triu(means @ means.conj().T, k=2) for means in by_cell), rng, _SURROGATES, factors)


def region_locking(
    inst: Inst, settings: ClusterSettings, channels: Mapping[str, Sequence[str]], spans: Sequence[Range] | None = None
) -> xr.Dataset:
    """`channels` are by region. `spans` (s) limit a continuous recording; of trials, each is one window.

    Every variable but ``n_channels`` is on (region, other). A cell without a pair is NaN.
    """
    signals, channels = Continuous.of(inst) if is_continuous(inst) else Trials.of(inst), dict(channels)
    check_band(settings.fmin, settings.fmax, signals.sfreq)
    band = usual_band(signals.sfreq, settings.fmin, settings.fmax)
    is_member = np.array([np.isin(signals.names, names) for names in channels.values()])
    rows = np.flatnonzero(is_member.any(axis=0))
    limits = Wiring.of(signals, band).limits
    is_counted, is_on_one = (pairs[np.ix_(rows, rows)] for pairs in _counted_pairs(inst, signals.names, limits))
    pairs_of = {}  # the indices of its pairs' channels, by cell
    for first, second in combinations_with_replacement(range(len(channels)), 2):
        is_in_cell = is_counted & np.outer(is_member[first, rows], is_member[second, rows])
        if is_in_cell.any():
            pairs_of[first, second] = np.nonzero(np.triu(is_in_cell) if first == second else is_in_cell)
    if not pairs_of:
        raise InputError("The channels with a region are all neighbours, so no pair of them can be judged.")

    measured = []
    for window in _windows(signals, spans, band[0]):
        checkpoint()
        if not has_flat_row(window[rows]):
            measured.append(pair_means(window_phasors(window[rows][None], signals.sfreq, settings)[0]))
    if len(measured) < _FEWEST_WINDOWS:
        raise InputError(
            f"Comparing regions from {band[0]:.3g} Hz needs {_FEWEST_WINDOWS} trials, or "
            f"{_FEWEST_WINDOWS * _FEWEST_CYCLES / band[0]:.3g} s of clean signal. Select more time or a higher band."
        )
    means, chance = map(np.array, zip(*measured, strict=True))  # (window, channel, channel) each
    if limits is not None:  # The reference alone makes no finding.
        means -= means.real.mean(axis=0).clip(*limits[:, rows[:, None], rows])
    by_cell = [means[:, first, second] for first, second in pairs_of.values()]
    rng = np.random.default_rng(settings.seed)

    def matrix(values: Sequence[float] | Array, empty: float = np.nan) -> Array:
        first, second = np.array(list(pairs_of)).T
        filled = np.full((len(channels), len(channels)), empty)
        filled[first, second] = filled[second, first] = values
        return filled

    cells = {
        "plv": matrix([np.abs(cell).mean() for cell in by_cell]),
        "chance": matrix([chance[:, first, second].mean() for first, second in pairs_of.values()]),
        "p_corrected": matrix(_corrected_p(by_cell, _ANY_PHASE, rng)),
        # What one source or reference gives has no imaginary part, so that part's sign would be random.
        "delayed_p_corrected": matrix(_corrected_p([cell.imag for cell in by_cell], SIGNS, rng)),
        "n_pairs": matrix([cell.shape[1] for cell in by_cell], 0),
        "n_pairs_on_one_electrode": matrix([is_on_one[pairs].sum() for pairs in pairs_of.values()], 0),
    }
    variables = {name: (("region", "other"), values) for name, values in cells.items()}
    are_trials = isinstance(signals, Trials) and not signals.are_segments
    facts = {"fmin": band[0], "fmax": band[1], "n_windows": len(measured), "are_trials": int(are_trials)}
    attrs = record("regions", settings, arguments={"channels": channels, "spans": spans}, **facts, **signals.facts())
    result = xr.Dataset(variables, {"region": list(channels), "other": list(channels)}, attrs)
    return result.assign(n_channels=("region", is_member.sum(axis=1)))
