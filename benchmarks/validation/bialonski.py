"""Bialonski & Lehnertz 2006: finding several clusters."""

from functools import lru_cache

import numpy as np

import synchroscope as sy
from validation.inputs import as_raw
from validation.markdown import paragraph, table

N = 32


_simulated = lru_cache(1)(sy.simulate.lorenz_lattice)


def lattice(coupling, method, seed=0, n_times=500_000, **band):
    """For one long window: the result, the driven groups that lie whole in a cluster of their own, and the bystanders.

    Bystanders are the undriven systems that share a cluster with a driven one.
    """
    signals, groups = _simulated(coupling, n_times=n_times, seed=seed)
    result = sy.clusters(as_raw(signals, 100), window=n_times / 100, method=method, n_surrogates=0, **band).isel(
        window=0
    )
    label = result["label"].values
    by_group = [set(label[groups == group]) for group in (1, 2, 3)]
    n_whole = sum(
        len(labels) == 1 and labels != {0} and sum(bool(labels & other) for other in by_group) == 1
        for labels in by_group
    )
    return result, n_whole, int(np.isin(label[groups == 0], list(set().union(*by_group) - {0})).sum())


def two_clusters(size, between, rng, within=0.8):
    """§III A: entries drawn around their population values, as from 200 observations."""
    first = np.arange(N) < size
    expected = np.where(first[:, None] == first, within, between)
    drawn = np.triu(rng.normal(expected, (1 - expected**2) / np.sqrt(400)), 1)
    return drawn + drawn.T + np.eye(N), first


def recovered(size, between, method, seed=0):
    matrix, first = two_clusters(size, between, np.random.default_rng([seed, size]))
    label = sy.cluster_matrix(matrix, method=method)["label"].values
    return bool(((label == label[0]) == first).all() and ((label == label[-1]) == ~first).all() and label.all())


def section():
    rows = []
    for coupling in (0, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.4):
        field, *_ = lattice(coupling, "mean-field")
        outcomes = [lattice(coupling, method) for method in ("eigen", "markov", "focal")]
        outcomes.append(lattice(coupling, "focal", fmin=0.05, fmax=1))
        scores = [f"{n_whole}; {n_bystanders}" for _, n_whole, n_bystanders in outcomes]
        rows.append([coupling, *scores, f"{float(field['misfit']):.3f}", "yes" if field["fits"] else "no"])
    n_undriven = int((_simulated(0, n_times=100)[1] == 0).sum())
    sizes, errors = range(2, N - 1), []
    for between in (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7):
        maps = [
            "".join("·" if recovered(size, between, method) else "x" for size in sizes)
            for method in ("eigen", "markov")
        ]
        errors.append([between, *(f"`{line}` {line.count('·')}" for line in maps)])
    return [
        "## Bialonski & Lehnertz 2006: clusters",
        paragraph(
            f"""The lattice of 32 Lorenz systems with three driven groups, in one window of 500,000 samples. Each method
            has two counts: the groups that lie whole in a cluster of their own, and the bystanders, which are those of
            the {n_undriven} undriven systems that share a cluster with a driven one. No cluster is tested against
            chance here, as in the paper. The systems are slow, so the focal method is also given a band that suits
            them."""
        ),
        table(
            [
                "Coupling ε",
                "Eigenvalues",
                "Markov",
                "Focal",
                "Focal, 0.05–1 Hz",
                "Mean-field misfit",
                "One cluster fits",
            ],
            rows,
        ),
        paragraph(
            """In the paper, the eigenvalues show two groups at ε = 0.4 and all three from 0.5, and the mean field's
            cost rises steeply above 0.4. Its text gives the drivers but not the members of each group, so ours (7, 8
            and 6 systems) are a choice. They are of similar strength, which is the hard case for the eigenvalue
            method."""
        ),
        paragraph(
            "Two clusters with PLV 0.8 within. Each mark is one size of the first, from 2 to 30: `·` is exact, "
            "`x` is not."
        ),
        table(["PLV between", "Eigenvalues, exact of 29", "Markov, exact of 29"], errors),
        paragraph(
            """The paper's Fig. 5 has the eigenvalue method right below 0.17 except for equal sizes, and failing over
            ever more sizes above that. Markov coarse-graining is not in that paper."""
        ),
    ]
