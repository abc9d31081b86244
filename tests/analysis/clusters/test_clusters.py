import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

import synchroscope as sy
from builders import epochs_of, noise, raw_of
from synchroscope.analysis.clusters.chance import chance_by_shifting
from synchroscope.analysis.clusters.recurring import group_bit_strings

METHODS = ["eigen", "markov", "mean-field", "focal"]


def blocks(sizes, within=0.8, between=0.0):
    matrix = np.where(linalg.block_diag(*(np.ones((size, size)) for size in sizes)) > 0, within, between)
    np.fill_diagonal(matrix, 1)
    return matrix


def planted(*shape):
    """The first four channels share a source."""
    data = noise(*shape)
    data[..., :4, :] += 2 * noise(*shape[:-2], 1, shape[-1], seed=1)
    return data


def test_windows_follow_the_papers_recipe():
    data = planted(8, 20_000) + 100
    result = sy.clusters(raw_of(data), window=20.48, method="eigen")
    np.testing.assert_allclose(result["tmin"].values[1:], result["tmax"].values[:-1])
    assert (result["tmax"] - result["tmin"]).values == pytest.approx(16.38)
    window = data[:, 3276 : 3276 + 4096]
    phases = np.angle(signal.hilbert((window - window.mean(axis=1, keepdims=True)) * signal.windows.tukey(4096, 0.2)))[
        :, 410:-410
    ]
    matrix = np.abs(np.exp(1j * (phases[:, None] - phases)).mean(axis=2))
    np.testing.assert_allclose(result["eigenvalue"][1], np.linalg.eigvalsh(matrix)[::-1], atol=1e-4)
    values, vectors = np.linalg.eigh(matrix[:4, :4])
    np.testing.assert_allclose(result["participation"][1, :4], values[-1] * vectors[:, -1] ** 2, atol=1e-4)


@pytest.mark.slow
def test_the_real_grid_synchronises_at_the_seizure(data):
    raw = sy.read(data / "grid-seizure/sample_ecog.edf")
    s = sy.clusters(raw, window=2, method="eigen", picks=[f"C{n}" for n in range(1, 65)])["s"]
    assert s.sel(window=slice(0, 6)).values == pytest.approx(0.24, abs=0.015)
    assert s.sel(window=slice(8, None)).values == pytest.approx(0.385, abs=0.03)


@pytest.mark.parametrize(
    ("sizes", "expected"), [((2, 4, 1), [2, 2, 1, 1, 1, 1, 0]), ((1, 1, 1), [0, 0, 0]), ((3,), [1, 1, 1])]
)
def test_labels_rank_the_clusters_and_leave_free_channels_out(sizes, expected):
    assert sy.cluster_matrix(blocks(sizes))["label"].values.tolist() == expected


@given(st.permutations(range(9)), st.sampled_from(["eigen", "markov"]))
def test_equal_unconnected_clusters_are_kept_apart_in_any_order(order, method):
    label = sy.cluster_matrix(blocks((3, 3, 3))[np.ix_(order, order)], method=method)["label"].values
    truth = np.array(order) // 3
    assert ((label[:, None] == label) == (truth[:, None] == truth)).all()


def test_markov_takes_a_number_of_clusters():
    matrix = blocks((4, 4, 4), between=0.1)
    matrix[:8, :8] = blocks((4, 4), between=0.6)
    assert [len(set(sy.cluster_matrix(matrix, method="markov", n_clusters=q)["label"].values)) for q in (1, 2, 3)] == [
        1,
        2,
        3,
    ]


@given(st.lists(st.floats(0.1, 0.95), min_size=4, max_size=20))
def test_the_mean_field_recovers_an_exact_product(rho):
    result = sy.cluster_matrix(np.outer(rho, rho), method="mean-field")
    np.testing.assert_allclose(result["participation"], rho, atol=5e-3)
    assert result["fits"]


def test_the_mean_field_says_when_one_cluster_is_the_wrong_model():
    assert not sy.cluster_matrix(blocks((5, 5)), method="mean-field")["fits"]
    data = planted(8, 8000)
    data[4:] += 2 * noise(8000, seed=2)
    assert "One cluster does not fit" in sy.clusters(raw_of(data), method="mean-field", window=10).attrs["notes"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("inst", [raw_of(planted(10, 8000)), epochs_of(planted(40, 10, 300))])
def test_every_method_finds_a_planted_cluster_over_windows_and_over_trials(method, inst):
    # On the scalp, the focal method would ask for a delay.
    result = sy.clusters(inst.copy().rename_channels(lambda name: str(inst.ch_names.index(name))), method=method)
    assert result["significant"][:, :4].all()
    assert result["group_members"][0].values.tolist() == [True] * 4 + [False] * 6


@pytest.mark.parametrize("phase", ["hilbert", "morlet", "quadrature", "memd"])
def test_a_band_finds_the_cluster_in_it(phase):
    data, times = 0.3 * noise(6, 2400), np.arange(2400) / 200
    data[:3] += np.sin(2 * np.pi * 8 * times + 2 * np.sin(3 * times))
    data[3:] += np.sin(2 * np.pi * 40 * times + 2 * np.sin(5 * times))
    for band, members in (((5, 11), slice(3)), ((32, 48), slice(3, 6))):
        result = sy.clusters(
            raw_of(data), window=6, fmin=band[0], fmax=band[1], phase=phase, method="eigen", n_surrogates=0
        )
        assert (result["label"][:, members] == 1).all()
        assert result["participation"][:, members].min() > 0.7


def test_the_chance_level_is_that_of_all_circular_shifts():
    phasors = np.exp(1j * np.cumsum(0.3 * noise(2, 64), axis=1))
    squares = [abs(np.mean(phasors[0] * np.roll(phasors[1], shift).conj())) ** 2 for shift in range(64)]
    assert chance_by_shifting(phasors)[0, 1] ** 2 == pytest.approx(np.mean(squares))


def test_bit_strings_are_grouped_as_in_the_paper():
    strings = (
        ["1111100000"] * 5 + ["1111000000", "1111111000"] + ["0000001111"] * 3 + ["1111111111"] * 9 + ["1000000000"] * 9
    )
    label = np.array([list(map(int, string)) for string in [*strings, "0110011000", "2222201111"]])
    groups = group_bit_strings(label, 60, distance=3, least_seconds=180)
    assert ["".join(map(str, row.astype(int))) for row in groups.members] == ["1111100000", "0000001111"]
    assert groups.seconds.tolist() == [480, 240]
    assert groups.index[-1].tolist() == [1, 1, 1, 1, 1, 0, 2, 2, 2, 2]
    assert group_bit_strings(label, 60, distance=0, least_seconds=300).seconds.tolist() == [360]


@pytest.mark.parametrize(
    "matrix", [np.ones((2, 3)), np.triu(np.ones((3, 3))), np.full((3, 3), np.nan), 5 * np.ones((3, 3))]
)
def test_what_is_no_plv_matrix_is_refused(matrix):
    with pytest.raises(sy.InputError):
        sy.cluster_matrix(matrix)
