from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from builders import noise
from synchroscope.analysis.measures.ensemble import Ensemble
from synchroscope.analysis.measures.table import MEASURES
from validation.inputs import measure

GROUPS = ([0, 1], [2, 3, 4])


def coefficients(seed=0, n=40, n_channels=5):
    parts = noise(2, n_channels, n, seed=seed) + noise(2, 1, n, seed=seed + 1)
    return (parts[0] + 1j * parts[1]) * np.exp(0.4j * np.arange(n_channels))[:, None]


def computed(name, z, **context):
    return MEASURES[name].compute(Ensemble(z[None].astype(np.complex64), groups=GROUPS, **context))[0]


def locking(angles):
    return np.abs(np.exp(1j * angles).mean(axis=-1))


def plv_matrix(phi):
    return locking(phi[:, None] - phi)


def contributions(phi):
    return locking(phi - [np.angle(np.exp(1j * np.delete(phi, i, axis=0)).sum(axis=0)) for i in range(len(phi))])


def s_of(matrix):
    return 1 - stats.entropy(np.linalg.eigvalsh(matrix).clip(0)) / np.log(len(matrix))


def rv_of(phi):
    r = plv_matrix(phi)
    xx, yy, xy = r[:2, :2], r[2:, 2:], r[:2, 2:]
    return np.trace(xy @ xy.T) / np.sqrt(np.trace(xx @ xx) * np.trace(yy @ yy))


def hps_of(phi):
    a, b, c, d = phi[:-1] - phi[1:]
    sin, cos = np.sin, np.cos
    return np.linalg.norm(
        np.mean(
            [
                cos(a),
                sin(a) * cos(b),
                sin(a) * sin(b) * cos(c),
                sin(a) * sin(b) * sin(c) * cos(d),
                sin(a) * sin(b) * sin(c) * sin(d),
            ],
            axis=1,
        )
    )


def differences(phi):
    return np.array([np.angle(np.exp(1j * (x - y))) for x, y in combinations(phi, 2)])


def entropy_of(phi):
    bins = round(np.exp(0.626 + 0.4 * np.log(phi.shape[1] - 1)))
    counts = [np.histogram((d + np.pi / bins) % (2 * np.pi), bins, (0, 2 * np.pi))[0] for d in differences(phi)]
    return 1 - stats.entropy(counts, axis=1) / np.log(bins)


PLAIN = {
    "hts_contribution": contributions,
    "hts": lambda phi: np.sqrt(np.mean(contributions(phi) ** 2)),
    "hts2_unbiased": lambda phi: (40 * np.mean(contributions(phi) ** 2) - 1) / 39,
    "s": lambda phi: s_of(plv_matrix(phi)),
    "s_unbiased": lambda phi: s_of((40 * plv_matrix(phi) ** 2 - 1) / 39),
    "mean_plv": lambda phi: locking(differences(phi)).mean(),
    "plv": lambda phi: locking(differences(phi)),
    "ppc": lambda phi: [np.mean([np.cos(a - b) for a, b in combinations(d, 2)]) for d in differences(phi)],
    "dpli": lambda phi: (differences(phi) > 0).mean(axis=1),
    "mpd": lambda phi: 1 - np.abs(differences(phi)).mean(axis=1) / np.pi,
    "rv": rv_of,
    "hps": hps_of,
    "entropy": entropy_of,
}


@pytest.mark.parametrize("name", PLAIN)
def test_each_measure_is_its_equation(name):
    z = coefficients()
    np.testing.assert_allclose(computed(name, z), PLAIN[name](np.angle(z)), atol=2e-5)


def test_the_threshold_ratio_is_its_t_test():
    now, before = coefficients(0, 60, 12), coefficients(5, 60, 12) + 0.8 * noise(12, 60, seed=9)

    def with_variance(z):
        theta = differences(np.angle(z))
        mean = np.exp(1j * theta).mean(axis=1, keepdims=True)
        return np.abs(mean[:, 0]), ((np.cos(theta - np.angle(mean)) - np.abs(mean)) ** 2).sum(axis=1) / (60 * 59)

    (r1, v1), (r2, v2) = with_variance(now), with_variance(before)
    expected = np.mean((r1 - r2) / np.sqrt(v1 + v2) > stats.t.ppf(0.95, 118))
    assert 0 < expected < 1
    assert computed("threshold_ratio", now, baseline=Ensemble(before[None])) == pytest.approx(expected)


def test_cluster_strength_is_its_weighted_mean():
    rho = computed("to_cluster", coefficients())
    kappa = [optimize.brentq(lambda k, r=r: special.i1(k) / special.i0(k) - r, 1e-6, 500) for r in rho]
    assert computed("cluster_strength", coefficients()) == pytest.approx(np.average(rho, weights=kappa))


def test_two_perfect_independent_triples_have_their_analytic_values():
    offsets = np.linspace(0, 2 * np.pi, 3600, endpoint=False)
    phases = np.repeat([0 * offsets, offsets], 3, axis=0)
    assert measure("s", phases) == pytest.approx(1 - np.log(2) / np.log(6), abs=1e-4)
    assert measure("hts", phases) == pytest.approx(0.356, abs=1e-3)


def test_identical_signals_have_no_lag():
    z = np.repeat(coefficients()[:1], 2, axis=0)
    found = {
        name: round(float(computed(name, z)[0]), 3) for name in ("plv", "pli", "wpli", "ciplv", "imcoh", "dpli", "mpd")
    }
    assert found == {"plv": 1, "pli": 0, "wpli": 0, "ciplv": 0, "imcoh": 0, "dpli": 0.5, "mpd": 1}


@given(st.integers(0, 999), st.integers(2, 30))
def test_hts_of_two_channels_is_their_plv(seed, n):
    z = coefficients(seed, n, 2)
    assert computed("hts", z) == pytest.approx(computed("plv", z)[0], abs=1e-5)


@given(st.integers(0, 999), st.integers(2, 30), st.permutations(range(5)))
def test_measures_keep_their_range_and_ignore_a_common_phase_and_the_order(seed, n, order):
    z = coefficients(seed, n)
    turned = z * np.exp(1j * noise(n, seed=seed))
    for name in MEASURES.keys() - {"psi", "threshold_ratio"}:
        row, values = MEASURES[name], computed(name, z)
        assert np.all((row.limits[0] - 1e-5 <= values) & (values <= row.limits[1] + 1e-5)), name
        if name != "entropy":  # A difference on the edge of a bin may round either way.
            np.testing.assert_allclose(computed(name, turned), values, atol=2e-3, err_msg=name)
        if row.of == "group" and name not in ("hps", "rv"):
            np.testing.assert_allclose(computed(name, z[list(order)]), values, atol=2e-3, err_msg=name)
