"""Networks of coupled oscillators from the papers. Each returns (oscillator, time)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.errors import InputError

_KURAMOTO, _ROESSLER, _LORENZ, _VAN_DER_POL = range(4)
# An 8 × 4 lattice, numbered from 0, with the paper's drivers. Its figure of the groups is not in the text.
LATTICE_GROUPS = {9: (0, 1, 2, 8, 10, 17), 14: (5, 6, 7, 13, 15, 22, 23), 27: (19, 20, 26, 28, 29)}


@kernel
def _slope(model: int, state: Array, time: float, coupling: Array, parameters: Array, out: Array) -> None:
    """d(state)/dt for (variable, oscillator). `coupling[j, i]` is the pull of i on j."""
    n = state.shape[1]
    x, y, z = state[0], state[1], state[2]
    if model == _KURAMOTO:
        sines, cosines = np.sin(x), np.cos(x)
        towards_sine, towards_cosine = coupling @ sines, coupling @ cosines
        for j in range(n):
            out[0, j] = parameters[0, j] + cosines[j] * towards_sine[j] - sines[j] * towards_cosine[j]
            out[1, j] = out[2, j] = 0
        return
    coupled = z if model == _LORENZ else x
    for j in range(n):
        pull = 0.0
        for i in range(n):
            pull += coupling[j, i] * (coupled[i] - coupled[j])
        if model == _ROESSLER:
            out[0, j] = -parameters[0, j] * y[j] - z[j] + pull
            out[1, j] = parameters[0, j] * x[j] + parameters[1, j] * y[j]
            out[2, j] = 0.2 + (x[j] - 10) * z[j]
        elif model == _LORENZ:
            out[0, j] = 10 * (y[j] - x[j])
            out[1, j] = 28 * x[j] - y[j] - x[j] * z[j]
            out[2, j] = -8 / 3 * z[j] + x[j] * y[j] + pull
        else:
            drive = np.sin(2 * np.pi * 0.65 * time) + 5 * np.sin(2 * np.pi * 0.25 * time)
            out[0, j], out[2, j] = y[j], 0
            out[1, j] = parameters[0, j] * y[j] * (1 - x[j] ** 2) - x[j] ** 3 + parameters[1, j] * drive + pull


@kernel
def _integrate(
    model: int, state: Array, coupling: Array, parameters: Array, step: float, substeps: int, kicks: Array
) -> Array:
    """Fourth-order Runge–Kutta. After each sample, `kicks` (time, oscillator) is added to the first variable."""
    path, slopes, h = np.empty((len(kicks), *state.shape)), np.empty((4, *state.shape)), step / substeps
    for sample in range(len(kicks)):
        for substep in range(substeps):
            time = sample * step + substep * h
            _slope(model, state, time, coupling, parameters, slopes[0])
            _slope(model, state + h / 2 * slopes[0], time + h / 2, coupling, parameters, slopes[1])
            _slope(model, state + h / 2 * slopes[1], time + h / 2, coupling, parameters, slopes[2])
            _slope(model, state + h * slopes[2], time + h, coupling, parameters, slopes[3])
            state = state + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
        for j in range(state.shape[1]):
            state[0, j] += kicks[sample, j]
            for variable in range(len(state)):
                path[sample, variable, j] = state[variable, j]
    return path


def _run(
    model: int,
    start: Array,
    coupling: Array,
    parameters: Array,
    step: float,
    substeps: int,
    n_times: int,
    n_skipped: int,
    noise: float,
    rng: np.random.Generator,
) -> Array:
    """(variable, oscillator, time), after the transient."""
    if n_times < 1:
        raise InputError(f"A simulation needs one or more samples, not {n_times}.")
    kicks = noise * np.sqrt(step) * rng.normal(size=(n_skipped + n_times, start.shape[1]))
    path = _integrate(model, start, coupling, np.array(parameters, float), step, substeps, kicks)[n_skipped:]
    if not np.isfinite(path).all():
        raise InputError("The oscillators diverged. Use weaker coupling or less noise.")
    return np.ascontiguousarray(path.transpose(1, 2, 0))


def _matrix(coupling: ArrayLike) -> Array:
    matrix = np.ascontiguousarray(coupling, float)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(f"The coupling must be a square matrix of numbers, but has the shape {matrix.shape}.")
    return matrix


def network(n_oscillators: int, edges: Sequence[tuple[int, int]], *, strength: float = 1.0) -> Array:
    """A symmetric coupling matrix from pairs of oscillators, numbered from 0."""
    matrix = np.zeros((n_oscillators, n_oscillators))
    for first, second in edges:
        if not (0 <= first < n_oscillators and 0 <= second < n_oscillators):
            raise InputError(f"The edge ({first}, {second}) is not among oscillators 0 to {n_oscillators - 1}.")
        matrix[first, second] = matrix[second, first] = strength
    return matrix


def kuramoto(
    coupling: ArrayLike,
    *,
    n_oscillators: int = 64,
    n_times: int = 1548,
    sfreq: float = 128.0,
    centre: float = 40.0,
    width: float = 1.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Array:
    """Phases in rad. Natural frequencies (rad/s) are Lorentzian, so locking sets in at a coupling of 2·`width`.

    `coupling` is K, shared among all `n_oscillators` (Al-Khassaweneh eq. 41), or a matrix of k_ij
    (Allefeld eq. 4, with `noise` = 1).
    """
    rng, given = np.random.default_rng(seed), np.asarray(coupling, float)
    matrix = _matrix(np.full((n_oscillators, n_oscillators), given / n_oscillators) if given.ndim == 0 else given)
    natural = centre + width * rng.standard_cauchy((1, len(matrix)))
    start = rng.uniform(0, 2 * np.pi, (3, len(matrix)))
    return np.asarray(_run(_KURAMOTO, start, matrix, natural, 1 / sfreq, 1, n_times, 500, noise, rng)[0])


def roessler(coupling: ArrayLike, *, n_times: int = 2000, a: float = 0.15, noise: float = 1.5, seed: int = 0) -> Array:
    """The X of noisy Rössler oscillators at 15 Hz (Al-Khassaweneh eq. 43, with its signs corrected)."""
    rng, matrix = np.random.default_rng(seed), _matrix(coupling)
    parameters = np.array([np.linspace(1.05, 0.95, len(matrix)), np.full(len(matrix), a)])
    start = rng.uniform(-5, 5, (3, len(matrix))) * np.array([[1], [1], [0]])
    return np.asarray(_run(_ROESSLER, start, matrix, parameters, 1 / 15, 2, n_times, 1000, noise, rng)[0])


def lorenz(coupling: ArrayLike, *, n_times: int = 1300, sfreq: float = 25.0, seed: int = 0) -> Array:
    """The z of Lorenz systems coupled through z (Mutlu eq. 9). `coupling[j, i]` is the pull of i on j."""
    rng, matrix = np.random.default_rng(seed), _matrix(coupling)
    substeps = int(np.ceil(100 / sfreq))  # Steps longer than 0.01 can diverge.
    start = rng.uniform(0, 30, (3, len(matrix)))
    return np.asarray(
        _run(_LORENZ, start, matrix, np.zeros((1, 1)), 1 / sfreq, substeps, n_times, round(100 * sfreq), 0, rng)[2]
    )


def lorenz_lattice(coupling: float, *, n_times: int = 50_000, seed: int = 0) -> tuple[Array, Array]:
    """32 Lorenz systems at 100 Hz, three of which drive a group each (Bialonski eq. 12); and each one's group."""
    matrix, groups = np.zeros((32, 32)), np.zeros(32, int)
    for number, (driver, driven) in enumerate(LATTICE_GROUPS.items(), 1):
        matrix[driven, driver] = coupling
        groups[[driver, *driven]] = number
    return lorenz(matrix, n_times=n_times, sfreq=100, seed=seed), groups


def van_der_pol(*, coupling: float = 5.0, n_times: int = 2500, seed: int = 0) -> Array:
    """x, y, u and v at 25 Hz: a Van der Pol oscillator driven at 0.65 and 0.25 Hz drives another (Mutlu eq. 8)."""
    rng = np.random.default_rng(seed)
    matrix, parameters = np.array([[0, 0], [coupling, 0]], float), np.array([[0.6, 0.2], [1, 0]])
    path = _run(_VAN_DER_POL, rng.uniform(-1, 1, (3, 2)), matrix, parameters, 1 / 25, 2, n_times, 1000, 0, rng)
    return path[:2].transpose(1, 0, 2).reshape(4, -1)


def von_mises(concentration: ArrayLike, *, n_trials: int = 100, seed: int = 0) -> Array:
    """Phases (oscillator, trial) scattered around a common random phase, with one concentration κ each."""
    rng, kappa = np.random.default_rng(seed), np.atleast_1d(np.asarray(concentration, float))
    if kappa.ndim != 1 or not (kappa >= 0).all():
        raise InputError("The concentrations must be a list of numbers from 0 up.")
    return np.asarray(rng.uniform(-np.pi, np.pi, n_trials) + rng.vonmises(0, kappa[:, None], (len(kappa), n_trials)))


def add_noise(signals: ArrayLike, *, snr_db: float = 0.0, seed: int = 0) -> Array:
    """Add white noise along the last axis. At 0 dB its variance is the signal's."""
    data = np.asarray(signals, float)
    noise = np.random.default_rng(seed).normal(size=data.shape)
    return np.asarray(data + noise * data.std(axis=-1, keepdims=True) * 10 ** (-snr_db / 20))
