"""Cruz Oropesa et al. 2020: delays."""

import numpy as np

import synchroscope as sy
from validation.markdown import paragraph, table

TOLERANCE = 0.0125  # s: the paper's two samples, after rounding
SPAN = (1.0, 1.55)


def example(centre, seed, **model):
    delay = np.random.default_rng([centre, seed]).uniform(0, 0.065)
    return sy.simulate.spectral_model(centre=centre, delay=delay, seed=1000 * centre + seed, **model), delay


def estimate(epochs, centre, **options):
    """The strongest event's delay, positive if x leads, and whether it is ambiguous; NaN if there is none."""
    events = sy.delays(epochs, fmin=max(centre - 3.5, 1), fmax=centre + 3.5, **options).to_dataframe()
    if events.empty:
        return np.nan, True
    return events["delay"].iloc[0] * (1 if events["source"].iloc[0] == "x" else -1), events["ambiguous"].iloc[0]


def delay_success(centre, bandwidth, runs, estimator="weighted"):
    """The share of right delays, and of wrong ones that were not marked ambiguous."""
    outcomes = []
    for seed in range(runs):
        epochs, delay = example(centre, seed, bandwidth=bandwidth)
        found, ambiguous = estimate(epochs, centre, estimator=estimator)
        right = abs(found - delay) <= TOLERANCE
        outcomes.append([right, not right and not ambiguous])
    return np.mean(outcomes, axis=0)


def direction_success(centre, runs, **model):
    """The share that SSDE detects; and among those, the right directions of SSDE, PSI and dPLI."""
    outcomes = []
    for seed in range(runs):
        epochs, _ = example(centre, seed, **model)
        if np.isnan(delay := estimate(epochs, centre)[0]):
            continue
        maps = sy.synchrony(
            epochs, phase="quadrature", fmin=centre - 2, fmax=centre + 2, fstep=0.5, measures=["psi", "dpli"], decim=4
        )
        region = maps.sel(freq=slice(centre - 1, centre + 1), time=slice(*SPAN))
        outcomes.append([delay > 0, (region["psi"] > 0).mean() > 0.5, (region["dpli"] > 0.5).mean() > 0.5])
    return [len(outcomes) / runs, *np.mean(outcomes, axis=0)]


def detection(epochs, span, **bank):
    """The share of the coupled time in which SSDE and MVAR find a relation, at family-wise 5%."""
    model = sy.mvar(epochs, order=15 if "fmin" in bank and bank["bandwidth"] == 2 else 5, n_surrogates=39).sel(
        time=slice(*span)
    )
    events, times = sy.delays(epochs, n_resamples=0, **bank), model["time"]
    by_ssde = ((events["tmin"] <= times) & (times <= events["tmax"])).any("event")
    return float(by_ssde.mean()), float((model["p_corrected"] <= 0.05).any(["source", "sink"]).mean())


def narrow_band_detection(runs):
    return np.mean(
        [detection(example(15, seed)[0], SPAN, fmin=10, fmax=20, bandwidth=2) for seed in range(runs)], axis=0
    )


def mvar_detection(strength, windowed, runs):
    examples = (
        sy.simulate.mvar_model(strength=strength, lag=5 if windowed else 1 + seed % 5, windowed=windowed, seed=seed)
        for seed in range(runs)
    )
    return np.mean([detection(epochs, SPAN if windowed else (0, 3), bandwidth=6) for epochs in examples], axis=0)


def percent(shares):
    return [f"{share:.0%}" for share in shares]


def section(runs=200):
    success = []
    for centre in (5, 10, 15, 17, 20, 25, 28):
        paper, (ours, misled) = delay_success(centre, 2, runs, "paper")[0], delay_success(centre, 2, runs)
        success.append([centre, *percent([paper, ours, misled, delay_success(centre, 4, runs // 2)[0]])])
    cases = {"Clean": {}, "SNR 2": {"snr": 2}, "50% spurious trials": {"spurious": 0.5}}
    direction = [
        [centre, name, *percent(direction_success(centre, runs // 4, **model))]
        for centre in (10, 15, 20)
        for name, model in cases.items()
    ]
    detected = [["Spectral model, 14–16 Hz", *percent(narrow_band_detection(runs // 10))]]
    for strength, windowed in ((0.02, False), (0.04, False), (0.08, False), (0.07, True), (0.2, True)):
        name = f"MVAR model, β = {strength}{', in a window' * windowed}"
        detected.append([name, *percent(mvar_detection(strength, windowed, runs // 10))])
    return [
        "## Cruz Oropesa et al. 2020: SSDE",
        paragraph(
            f"""The spectral model, with 200 trials and a relation that lasts 0.55 s. A delay is right within 2
            samples; a missed relation counts as wrong. There are {runs} examples for each figure at 2 Hz bandwidth
            (standard error up to {50 / np.sqrt(runs):.1f} points), the same ones for both estimators, and {runs // 2}
            at 4 Hz."""
        ),
        table(
            ["Centre (Hz)", "2 Hz, Algorithm 1", "2 Hz, weighted", "Wrong and not marked ambiguous", "4 Hz, weighted"],
            success,
        ),
        paragraph(
            """The paper reports over 80% below 18 Hz at 2 Hz bandwidth, and over 95% everywhere at 4 Hz. It gives no
            figures above 18 Hz, so its Algorithm 1 on the same examples stands in for it there. Errors are whole
            cycles, and they are limited mostly by the data: across 2 Hz, one more cycle barely changes the slope of
            the phase."""
        ),
        table(["Centre (Hz)", "Data", "Detected", "Direction right, SSDE", "PSI", "dPLI"], direction),
        paragraph(
            f"""{runs // 4} examples each; directions are counted where SSDE detects the relation. In the paper SSDE
            is best up to 22 Hz, and PSI close to it above. Here SSDE leads or ties up to 15 Hz. At 20 Hz with
            noise PSI overtakes it: PSI votes over the true region, and needs only the sign of the phase slope, where
            SSDE must pick a cycle. dPLI flips past half a
            cycle."""
        ),
        table(["Data", "Coupled time detected, SSDE", "MVAR"], detected),
        paragraph(
            f"""{runs // 10} examples each, with the paper's 6 Hz filters for MVAR data. In the paper, MVAR misses the
            narrow band altogether, and SSDE is ahead up to β = 0.07. The paper tests each point at 5·10⁻⁵; here both
            methods are held to one false alarm in twenty examples."""
        ),
    ]
