"""What a map will take. The rates are seconds on one core, and `make bench` compares them with the real time."""

import math
from typing import NamedTuple

from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.threads import n_cores
from synchroscope.analysis.maps.planning import MapPlan
from synchroscope.analysis.phase.trial_phases import TrialPhases


class _Step(NamedTuple):
    """Work that some measures share, and its rates at one point."""

    measures: str
    per_value: float = 0.0  # channel × observation
    per_product: float = 0.0  # channel × channel × observation
    per_entry: float = 0.0  # channel × channel


_MEAN_FIELD = "to_cluster cluster_strength mean_field_misfit mean_field_residual"
_STEPS = (
    _Step("hts hts_contribution hts2_unbiased", 2e-9),
    _Step("hps", 7e-9),
    _Step(f"s s_unbiased mean_plv rv threshold_ratio plv ppc ciplv {_MEAN_FIELD}", 8e-10, 3e-11, 3e-9),
    _Step("coh imcoh", 5e-10, 3e-11, 1e-8),
    _Step("psi", 1.5e-9, 9e-11, 3e-8),
    _Step("threshold_ratio", 2e-9, 3e-11, 2.5e-8),
    _Step("s", per_entry=4e-8),
    _Step("s_unbiased", per_entry=4e-8),
    _Step(_MEAN_FIELD, per_entry=2.5e-8),
    _Step("pli wpli dpli", per_product=2.5e-10, per_entry=5e-9),
    _Step("mpd", 1e-9, 4e-11, 5e-9),
    _Step("entropy", 1e-9, 4e-10, 5e-9),
)
_SCRAMBLING = {"shuffle": 2e-9, "shift": 1e-8, "phase": 4e-8}  # for each value
_REMEDY = "Pick fewer channels, average the pairs, or use coarser steps in time (decim, step) or frequency."


class Load(NamedTuple):
    """How much work some maps are, apart from their measures."""

    observations: int  # at each point
    seconds: float  # of reading and filtering
    memory: float  # bytes, likewise
    row_values: float  # the coefficients at one frequency that a core works on at once
    chance_points: int = 0  # at each frequency
    held: float = 1.0  # the share of the columns that a core works on at once
    surrogate: str = "shuffle"  # unless the settings name one


def load_of_trials(phases: TrialPhases, chance_points: int = 0) -> Load:
    """Estimate what the phases of a map over trials take."""
    seconds, memory = phases.cost(len(phases.bank.freqs))
    return Load(len(phases.trials), seconds, memory, phases.row_bytes / 8, chance_points)


def _point_seconds(plan: MapPlan, observations: int) -> float:
    n, measures = len(plan.names), set(plan.settings.measures)
    steps = [step for step in _STEPS if measures.intersection(step.measures.split())]
    return sum(n * (observations * (step.per_value + n * step.per_product) + n * step.per_entry) for step in steps)


def _result_bytes(plan: MapPlan) -> float:
    per_point = sum(math.prod(plan.point_shape(measure)) for measure in plan.settings.definitions)
    return 4 * len(plan.freqs) * len(plan.times) * per_point


def announce_maps(plan: MapPlan, load: Load) -> None:
    """Tell the cost, or refuse the work. Call it before the maps take their memory."""
    settings, n_rows = plan.settings, len(plan.freqs)
    n_points = n_rows * (len(plan.times) * (1 + settings.n_surrogates) + load.chance_points)
    n_scrambled = n_rows * settings.n_surrogates * load.row_values / load.held
    seconds = n_points * _point_seconds(plan, load.observations)
    seconds += n_scrambled * _SCRAMBLING[settings.surrogate or load.surrogate]

    null_copies = 4 * settings.n_surrogates * n_cores() * load.held / n_rows
    copies = 1 + 8 * bool(settings.n_surrogates) + null_copies
    working = (12 + 20 * bool(settings.n_surrogates)) * load.row_values + 8e6
    announce(
        "These maps", load.seconds + seconds, load.memory + copies * _result_bytes(plan) + working * n_cores(), _REMEDY
    )


def announce_fused(plan: MapPlan, seconds: float, memory: float) -> None:
    """Announce maps whose filtering and measuring are one step, of these core seconds and bytes."""
    announce("These maps", seconds, memory + _result_bytes(plan) + 6e6 * n_cores(), _REMEDY)
