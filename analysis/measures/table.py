"""Every measure, one row each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.measures import multivariate, pairwise
from synchroscope.analysis.measures.ensemble import Ensemble

_HTS = "Al-Khassaweneh et al. 2016"
_MEMD = "Mutlu & Aviyente 2011"
_MEAN_FIELD = "Allefeld & Kurths 2004"
_SSDE = "Cruz Oropesa et al. 2020"


@dataclass(frozen=True)
class Measure:
    compute: Callable[[Ensemble], Array]
    label: str
    of: Literal["group", "channel", "pair"]
    help: str
    citation: str
    limits: tuple[float, float] = (0, 1)
    neutral: float | None = None  # set for a directed measure: the value when neither channel leads
    fewest_channels: int = 2

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def directed(self) -> bool:
        return self.neutral is not None


_ROWS = (
    Measure(multivariate.hts, "HTS", "group", "How steadily each channel keeps its phase to the rest.", _HTS),
    Measure(
        multivariate.hts2_unbiased,
        "HTS², unbiased",
        "group",
        "HTS squared, corrected so that chance is 0.",
        _HTS,
        (-1, 1),
    ),
    Measure(multivariate.s, "S", "group", "How far the channels act as one, from all their pairs.", _MEMD),
    Measure(multivariate.s_unbiased, "S, unbiased", "group", "S from pair values corrected for chance.", _HTS),
    Measure(multivariate.mean_plv, "Mean PLV", "group", "Phase locking, averaged over all pairs.", _MEAN_FIELD),
    Measure(multivariate.rv, "Rv", "group", "Synchrony between two groups of channels.", _MEMD),
    Measure(
        multivariate.threshold_ratio,
        "Threshold ratio",
        "group",
        "The share of pairs that lock more than at baseline.",
        _MEAN_FIELD,
    ),
    Measure(
        multivariate.cluster_strength,
        "Cluster strength",
        "group",
        "The strength of one cluster that all channels join in part.",
        _MEAN_FIELD,
        fewest_channels=3,
    ),
    Measure(
        multivariate.mean_field_misfit,
        "One-cluster misfit",
        "group",
        "Above about 0.1, one cluster does not describe the data.",
        _MEAN_FIELD,
        fewest_channels=3,
    ),
    Measure(
        multivariate.hps, "HPS", "group", "The forerunner of HTS. It changes with the order of the channels.", _HTS
    ),
    Measure(
        multivariate.hts_contribution,
        "Contribution to HTS",
        "channel",
        "How steadily this channel keeps its phase to the rest.",
        _HTS,
    ),
    Measure(
        multivariate.to_cluster,
        "To-cluster strength",
        "channel",
        "How closely this channel follows the one cluster (ρ).",
        _MEAN_FIELD,
        fewest_channels=3,
    ),
    Measure(pairwise.plv, "PLV", "pair", "How steady the phase difference is.", "Lachaux et al. 1999"),
    Measure(pairwise.ppc, "PPC", "pair", "PLV squared, corrected so that chance is 0.", "Vinck et al. 2010", (-1, 1)),
    Measure(pairwise.coh, "Coherence", "pair", "Like PLV, but strong activity counts more.", _SSDE),
    Measure(
        pairwise.imcoh,
        "Imaginary coherency",
        "pair",
        "The delayed part of coherence. Positive: the first leads.",
        "Nolte et al. 2004",
        (-1, 1),
        0,
    ),
    Measure(
        pairwise.pli, "PLI", "pair", "How consistently one channel is ahead. Blind to zero lag.", "Stam et al. 2007"
    ),
    Measure(
        pairwise.wpli, "wPLI", "pair", "PLI weighted by the size of the lag. Blind to zero lag.", "Vinck et al. 2011"
    ),
    Measure(pairwise.ciplv, "ciPLV", "pair", "The delayed part of PLV. Blind to zero lag.", "Bruña et al. 2018"),
    Measure(
        pairwise.dpli,
        "dPLI",
        "pair",
        "Above 0.5: the first leads. It flips beyond half a cycle.",
        "Stam & van Straaten 2012",
        neutral=0.5,
    ),
    Measure(
        pairwise.psi,
        "PSI",
        "pair",
        "Direction from how phase climbs with frequency. Positive: the first leads.",
        "Nolte et al. 2008",
        (-float("inf"), float("inf")),
        0,
    ),
    Measure(pairwise.mpd, "MPD", "pair", "1 in phase, 0 in opposite phase, 0.5 unrelated.", _SSDE),
    Measure(pairwise.entropy, "Entropy index", "pair", "How bunched the phase differences are.", _MEMD),
    Measure(
        multivariate.mean_field_residual,
        "One-cluster residual",
        "pair",
        "The PLV that one cluster leaves unexplained.",
        _MEAN_FIELD,
        (-1, 1),
        fewest_channels=3,
    ),
)
MEASURES = {measure.name: measure for measure in _ROWS}
