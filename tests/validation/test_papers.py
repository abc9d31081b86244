"""Small versions of the experiments behind docs/methods/validation.md."""

import numpy as np
import pytest

import synchroscope as sy
from validation import allefeld, bialonski, hyper_torus, mutlu, peers, ssde


def test_pairwise_measures_agree_with_mne_connectivity():
    assert max(peers.largest_differences(peers.coupled_epochs()).values()) < 1e-4


def test_van_der_pol_modes_lock_as_in_the_paper():
    assert mutlu.van_der_pol(0) == [pytest.approx(0.51, abs=0.15), pytest.approx(0.95, abs=0.07)]


@pytest.mark.parametrize(
    ("edges", "use_memd", "paper"),
    [
        (mutlu.TRIANGLES, False, [0.17, 0.16, 0.11]),
        (mutlu.TRIANGLES, True, [0.79, 0.78, 0.51]),
        (mutlu.BRIDGED, True, [0.77, 0.76, 0.80, 0.94]),
    ],
)
def test_lorenz_networks_give_the_papers_s_and_rv(edges, use_memd, paper):
    found = np.mean(
        [mutlu.network_measures(sy.simulate.network(6, edges), seed, use_memd) for seed in range(2)], axis=0
    )
    assert found[: len(paper)] == pytest.approx(paper, abs=0.08 if use_memd else 0.03)


def test_only_two_bridges_raise_rv():
    none, one, both = (
        np.mean([mutlu.network_measures(mutlu.bridged(*k), s, True, None, 500) for s in range(8)], axis=0)
        for k in ((0, 0), (1, 0), (1, 1))
    )
    assert none[0] > 0.99 > one[0]
    assert both[3] > 0.6 > one[3]


@pytest.mark.parametrize("method", ["eigen", "markov"])
def test_the_lattices_three_groups_appear_with_coupling(method):
    assert [bialonski.lattice(coupling, method, n_times=50_000)[1] for coupling in (0, 1.4)] == [0, 3]


def test_markov_gives_every_bystander_a_cluster_and_the_focal_method_none():
    focal, markov = (bialonski.lattice(1.4, method, n_times=50_000)[1:] for method in ("focal", "markov"))
    assert (focal, markov) == ((3, 0), (3, 32 - 7 - 8 - 6))


def test_markov_separates_the_clusters_that_eigenvalues_mix():
    def exact(between, method):
        return sum(bialonski.recovered(size, between, method) for size in range(2, 31))

    assert [exact(between, "eigen") for between in (0.2, 0.4, 0.6)] == [26, 18, 0]
    assert [exact(between, "markov") for between in (0.2, 0.4, 0.6)] == [29, 29, 29]


def test_the_bias_of_hts_is_as_derived():
    hts, unbiased = hyper_torus.von_mises(0, 20, 1000).T
    assert (np.mean(hts**2), unbiased.mean()) == (pytest.approx(1 / 20, abs=0.003), pytest.approx(0, abs=0.003))
    assert hts.mean() < 1 / np.sqrt(20)


def test_order_changes_hps_but_not_hts():
    hts, hps = hyper_torus.order_ranges(10)
    assert hts < 1e-6 < 0.3 < hps


def test_kuramoto_oscillators_lock_past_the_critical_coupling():
    below, above = (hyper_torus.kuramoto(coupling, 4).mean(axis=0)[0] for coupling in (1, 3))
    assert below < 0.45 < 0.75 < above


@pytest.mark.parametrize("name", ["4: ring", "5: four coupled, two free", "8: all coupled"])
def test_roessler_networks_give_the_papers_values(name):
    paper = [float(value) for value in hyper_torus.NETWORKS[name][2].split(",")]
    assert hyper_torus.roessler(name, 25).mean(axis=0) == pytest.approx(paper, abs=0.06)


def test_the_mean_field_recovers_the_true_strengths():
    truth, fitted = allefeld.recovery(32, 8000)
    np.testing.assert_allclose(fitted, truth, atol=0.02)


@pytest.mark.parametrize(("centre", "bandwidth", "least"), [(10, 2, 0.85), (25, 4, 0.95)])
def test_ssde_finds_the_delay(centre, bandwidth, least):
    assert ssde.delay_success(centre, bandwidth, 8)[0] >= least


def test_dpli_flips_where_ssde_and_psi_do_not():
    _, by_ssde, by_psi, by_dpli = ssde.direction_success(15, 5, spurious=0.2)
    assert min(by_ssde, by_psi) >= 0.8 > by_dpli


def test_mvar_misses_the_narrow_band_that_ssde_finds():
    by_ssde, by_mvar, _ = ssde.narrow_band_detection(1)
    assert by_ssde > 0.9 > 0.1 > by_mvar


@pytest.mark.parametrize("name", ["kuramoto", "roessler", "lorenz", "von_mises"])
def test_simulators_are_seeded(name):
    first, again, other = (
        getattr(sy.simulate, name)(np.ones(2) if name == "von_mises" else np.eye(2), seed=s) for s in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()
