"""How strongly each two regions lock, against a chance level that is measured on the same signals."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from scipy import stats

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.focal import usual_band
from synchroscope.analysis.clusters.one_window import window_phasors
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.wiring import Wiring
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record

Range = tuple[float, float]
_FEWEST_WINDOWS, _WANTED_WINDOWS, _MOST_WINDOWS = 6, 16, 60
_USUAL_SECONDS, _FEWEST_CYCLES = 2.0, 4  # of a window; the cycles are those of the band's lower end


def _spread(count: int) -> Array:
    return np.linspace(0, count - 1, min(count, _MOST_WINDOWS)).round().astype(int)


def _windows(signals: Continuous | Trials, spans: Sequence[Range] | None, fmin: float) -> Iterator[Array]:
    """(channel, time) each. They never overlap, so that each is a test of its own."""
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


def _counted_pairs(inst: Inst, names: Sequence[str]) -> tuple[Array, Array]:
    """(channel, channel) each: the pairs that count, and those among them that lie on one electrode.

    Contacts that touch see one source, and channels that share a contact share its signal, so neither counts.
    """
    layout = layout_of(inst)
    adjacent = layout.adjacent(names)
    is_neighbour = np.array([np.isin(names, [name, *adjacent[name]]) for name in names])
    if (limits := Wiring.of(inst, names).limits) is not None:
        is_neighbour |= (np.abs(limits) == 1).any(axis=0)
    is_counted = ~(is_neighbour | is_neighbour.T)
    electrodes = np.array([layout.places[name].electrode if name in layout.places else "" for name in names])
    return is_counted, is_counted & (electrodes[:, None] == electrodes) & (electrodes != "")


def pair_locking(phasors: Array) -> Array:
    """(4, channel, channel) from (channel, time): PLV, its chance level, its delayed part, and that part's level.

    For chance, one channel of the pair runs backwards. That keeps its spectrum, and breaks any relation.
    """
    forwards = phasors @ phasors.conj().T / phasors.shape[1]
    backwards = phasors @ phasors[:, ::-1].T / phasors.shape[1]
    return np.abs([forwards, backwards, forwards.imag, backwards.imag])


def _corrected_p(excess: Array, is_tested: Array) -> Array:
    """A one-sided t test over the windows of (window, region, region), corrected by Holm's method."""
    cells = np.nonzero(np.triu(is_tested))
    excess = excess[:, *cells]
    error = np.maximum(excess.std(axis=0, ddof=1), 1e-4) / np.sqrt(len(excess))
    p = stats.t.sf(excess.mean(axis=0) / error, len(excess) - 1)
    order = np.argsort(p)
    p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    corrected = np.full(is_tested.shape, np.nan)
    corrected[cells] = corrected[cells[::-1]] = p
    return corrected


def region_locking(
    inst: Inst, settings: ClusterSettings, channels: Mapping[str, Sequence[str]], spans: Sequence[Range] | None = None
) -> xr.Dataset:
    """`channels` are by region. `spans` (s) limit a continuous recording; of trials, each is one window.

    Every variable but ``n_channels`` is on (region, other). A cell without a pair is NaN.
    """
    signals = Continuous.of(inst) if is_continuous(inst) else Trials.of(inst)
    check_band(settings.fmin, settings.fmax, signals.sfreq)
    band = usual_band(signals.sfreq, settings.fmin, settings.fmax)
    is_member = np.array([np.isin(signals.names, names) for names in channels.values()])
    rows = np.flatnonzero(is_member.any(axis=0))
    is_counted, is_on_one = (pairs[np.ix_(rows, rows)] for pairs in _counted_pairs(inst, signals.names))
    membership = is_member[:, rows].astype(float)  # (region, channel)

    def summed(pairs: Array) -> Array:
        """By cell. Within a region, the matrix holds each pair twice."""
        return np.asarray(membership @ pairs @ membership.T / (1 + np.eye(len(membership))))

    if not (n_pairs := summed(is_counted)).any():
        raise InputError("The channels with a region are all neighbours, so no pair of them can be judged.")
    means = []
    for window in _windows(signals, spans, band[0]):
        checkpoint()
        if not has_flat_row(window[rows]):
            phasors = window_phasors(window[rows][None], signals.sfreq, settings)[0]
            means.append(summed(pair_locking(phasors) * is_counted) / np.where(n_pairs, n_pairs, np.nan))
    if len(means) < _FEWEST_WINDOWS:
        raise InputError(
            f"Comparing regions from {band[0]:.3g} Hz needs {_FEWEST_WINDOWS} trials, or "
            f"{_FEWEST_WINDOWS * _FEWEST_CYCLES / band[0]:.3g} s of clean signal. Select more time or a higher band."
        )
    plv, chance, delayed, delayed_chance = np.stack(means, axis=1)  # (window, region, region) each
    cells = {
        "plv": plv.mean(axis=0),
        "chance": chance.mean(axis=0),
        "p_corrected": _corrected_p(plv - chance, n_pairs > 0),
        "delayed_p_corrected": _corrected_p(delayed - delayed_chance, n_pairs > 0),
        "n_pairs": n_pairs.round().astype(int),
        "n_pairs_on_one_electrode": summed(is_on_one).round().astype(int),
    }
    variables = {name: (("region", "other"), values) for name, values in cells.items()}
    attrs = record("regions", settings, fmin=band[0], fmax=band[1], n_windows=len(means), **signals.facts())
    result = xr.Dataset(variables, {"region": list(channels), "other": list(channels)}, attrs)
    return result.assign(n_channels=("region", is_member.sum(axis=1)))
