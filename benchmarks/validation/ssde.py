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
    """The share of right delays; and of right and of wrong ones that are shown, since they are not ambiguous."""
    outcomes = []
    for seed in range(runs):
        epochs, delay = example(centre, seed, bandwidth=bandwidth)
        estimated, ambiguous = estimate(epochs, centre, estimator=estimator)
        right = abs(estimated - delay) <= TOLERANCE
        outcomes.append([right, right and not ambiguous, not right and not ambiguous])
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
    """The share of the coupled time in which SSDE, MVAR and controlled MVAR find a relation, at family-wise 5%."""
    model = sy.mvar(epochs, order=15 if "fmin" in bank and bank["bandwidth"] == 2 else 5, n_surrogates=39).sel(
        time=slice(*span)
    )
    events, times = sy.delays(epochs, n_resamples=0, **bank), model["time"]
    by_ssde = ((events["tmin"] <= times) & (times <= events["tmax"])).any("event")
    by_mvar = ((model[name] <= 0.05).any(["source", "sink"]) for name in ("p_shuffled", "p_corrected"))
    return [float(detected.mean()) for detected in (by_ssde, *by_mvar)]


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
        paper, wide = delay_success(centre, 2, runs // 2, "paper")[0], delay_success(centre, 4, runs // 4)[0]
        success.append([centre, *percent([*delay_success(centre, 2, runs), paper, wide])])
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
            samples; a missed relation counts as wrong. It is shown if it is not marked ambiguous. The first three
            columns are of the weighted estimator at 2 Hz bandwidth, in {runs} examples (standard error up to
            {50 / np.sqrt(runs):.1f} points). Algorithm 1 gets the first {runs // 2} of them, and 4 Hz has
            {runs // 4}."""
        ),
        table(
            ["Centre (Hz)", "Right", "Right and shown", "Wrong and shown", "Right, Algorithm 1", "Right at 4 Hz"],
            success,
        ),
        paragraph(
            """The paper reports over 80% below 18 Hz at 2 Hz bandwidth, and over 95% everywhere at 4 Hz. It gives no
            figures above 18 Hz, so its Algorithm 1 stands in for it there. Errors are whole
            cycles, and they are limited mostly by the data: across 2 Hz, one more cycle barely changes the slope of
            the phase. A delay of half a cycle is hidden too, since one source with opposite signs gives the same."""
        ),
        table(["Centre (Hz)", "Data", "Detected", "Direction right, SSDE", "PSI", "dPLI"], direction),
        paragraph(
            f"""{runs // 4} examples each; directions are counted where SSDE detects the relation. In the paper SSDE
            is best up to 22 Hz, and PSI close to it above. PSI votes over the true region, and needs only the sign of
            the phase slope, where SSDE must pick a cycle. dPLI flips past half a cycle."""
        ),
        table(["Data", "Coupled time detected, SSDE", "MVAR", "MVAR with time reversal"], detected),
        paragraph(
            f"""{runs // 10} examples each, with the paper's 6 Hz filters for MVAR data. In the paper, MVAR misses the
            narrow band altogether, and SSDE is ahead up to β = 0.07. The paper tests each point at 5·10⁻⁵; here both
            methods are held to one false alarm in twenty examples."""
        ),
    ]
