"""Each lesson's question, words, equation and pictures."""

from collections.abc import Callable
from dataclasses import dataclass

from synchroscope.components.figures.plots import Theme
from synchroscope.components.lessons import crowds, pairs, seizures, waves
from synchroscope.components.lessons.board import Drawing, Outcome


@dataclass(frozen=True)
class Lesson:
    title: str
    question: str
    text: str
    equations: tuple[str, ...]  # in TeX
    task: str
    pictures: dict[str, Callable[[Outcome, Theme], Drawing]]  # by title; of three, the first is tall
    demo: str
    moves: bool = False  # whether its pictures are animated


LESSONS = {
    "waves": Lesson(
        "Waves and phases",
        "What does it mean to keep time together?",
        "Two channels carry the same rhythm. The phase says where each is in its cycle, as the angle of a turning "
        "arrow. They need not peak together: they lock if the angle between their arrows stays the same. Note that "
        "angle again and again, and take the mean. Its length is the phase-locking value, PLV.",
        (r"\Delta\varphi = \varphi_1 - \varphi_2",),
        "Change the lag, and PLV stays. Then lower the locking.",
        {"Two waves and their phases": waves.turning, "Their differences gather": waves.gathering},
        "delays",
        moves=True,
    ),
    "locking": Lesson(
        "Phase locking",
        "Why do few trials make anything look locked?",
        "Each dot is the phase difference between two channels in one trial. If it repeats, the dots bunch and their "
        "mean is a long arrow: its length is the phase-locking value, PLV. But a few random dots never cancel, so PLV "
        "comes out too high. PPC removes that bias from its square.",
        (
            r"\mathrm{PLV} = \Bigl|\tfrac{1}{N}\textstyle\sum_n e^{\,j\Delta\varphi_n}\Bigr|",
            r"\mathrm{PPC} = \dfrac{N\cdot\mathrm{PLV}^2 - 1}{N - 1}",
        ),
        "Set the true locking to 0, and then add trials.",
        {"Phase differences": pairs.phasors, "The bias of few trials": pairs.bias},
        "flanker",
    ),
    "transition": Lesson(
        "From pairs to networks",
        "When does a crowd of oscillators fall into step?",
        "Each oscillator has its own pace, and is pulled towards the rest. Beyond a critical pull, many lock at once. "
        "HTS asks how steadily each keeps its phase to all the others; S, how far their pairs act as one. The older "
        "HPS chained each channel to the next, so the first few decide it.",
        (
            r"\dot\theta_i = \omega_i + \tfrac{K}{M}\textstyle\sum_k \sin(\theta_k - \theta_i)",
            r"\mathrm{HTS}^2 = \tfrac{1}{M}\textstyle\sum_i \mathrm{PLV}^2(i,\ \text{the rest})",
        ),
        "Lower K to 1, and raise it step by step.",
        {
            "The oscillators' phases": crowds.swarm,
            "The transition": crowds.transition,
            "Why channel order broke HPS": crowds.channel_order,
        },
        "grid",
        moves=True,
    ),
    "network": Lesson(
        "Build a network",
        "Which measure sees which wiring?",
        "Six noisy oscillators lock along the links that you draw. S counts any order, even in separate groups. HTS is "
        "high only when all follow one rhythm. Rv looks between the two sides, "
        "and stays near 0 until a link joins them. "
        "The λ are the eigenvalues of the PLV matrix R, scaled to a sum of 1.",
        (
            r"S = 1 + \dfrac{\sum_i \lambda_i \ln\lambda_i}{\ln M}",
            r"R_v = \dfrac{\lVert R_{xy}\rVert^2}{\lVert R_{xx}\rVert\,\lVert R_{yy}\rVert}",
        ),
        "Add one link between the two triangles.",
        {"The network": crowds.network_editor, "What the measures say": crowds.network_measures},
        "grid",
    ),
    "phase": Lesson(
        "Getting a phase",
        "Does it matter how the phase is found?",
        "A phase belongs to one rhythm. The Hilbert transform alone follows whatever is largest. A wavelet picks the "
        "rhythm by its frequency, and MEMD finds it in the data. RID-Rihaczek multiplies the signal with itself, which "
        "cancels any constant offset: it cannot see whether two steady rhythms are locked.",
        (r"\varphi(t) = \arg\,(x * \psi)(t)", r"C(t, \omega) \sim x(t)\,X^*(\omega)\,e^{-j\omega t}"),
        "Take the slow wave away, and set the locking to 0.",
        {"The phase of one trial": pairs.phase_tracks, "The locking that each reports": pairs.phase_verdicts},
        "flanker",
    ),
    "clusters": Lesson(
        "Finding clusters",
        "Which channels belong together?",
        "In each window, the matrix of PLVs is split into clusters, and each is written as a string of bits. The mean "
        "field assumes a single cluster. Eigenvectors find several, but mix two that are equally strong. "
        "Markov's method "
        "asks where a walker on the matrix gets trapped, and keeps them apart. The focal method, which the app "
        "proposes, first takes away what all pairs share.",
        (
            r"\text{channel } j \text{ joins the largest } \lambda_k v_{jk}^2",
            r"P_{ij} = R_{ij} \big/ \textstyle\sum_k R_{kj}",
        ),
        "Change the method, then loosen the two equal clusters.",
        {
            "A lattice of Lorenz systems": crowds.lattice,
            "Its bit strings": crowds.bit_strings,
            "Two equal clusters": crowds.equal_clusters,
        },
        "grid",
    ),
    "leads": Lesson(
        "Who leads?",
        "Can a phase difference tell a delay?",
        "At one frequency it cannot: a delay one cycle longer, or the other way round, gives the same phases. Across a "
        "band, only the true delay fits every frequency, and SSDE looks for it. PSI reads the direction from the same "
        "slope. dPLI takes the nearest cycle, so it flips when the delay exceeds half of one.",
        (r"\tau = \dfrac{\Delta\varphi + 2\pi k}{2\pi f}, \quad k = 0, \pm 1, \ldots",),
        "Narrow the band to 0, which is one frequency.",
        {"Which delay fits each frequency": pairs.delay_curves, "What dPLI and PSI say": pairs.directions},
        "delays",
    ),
    "artefacts": Lesson(
        "False synchrony",
        "Are two locked channels really coupled?",
        "A shared reference, or a source that spreads to both, locks channels with no delay. Current source density "
        "(CSD) removes what is broad, and wPLI ignores whatever has no delay. Two separate responses to one event fool "
        "them both. Shuffling trials keeps those responses, and so shows what to subtract. The demos have "
        "a shared reference and spreading sources too.",
        (
            r"\mathrm{wPLI} = \dfrac{\bigl|\sum_n \mathrm{Im}\,X_n Y_n^*\bigr|}"
            r"{\sum_n \bigl|\mathrm{Im}\,X_n Y_n^*\bigr|}",
        ),
        "Go through the causes. No remedy cures all three.",
        {"On the scalp": pairs.spread_of_locking, "The remedies": pairs.remedies},
        "flanker",
    ),
    "seizures": Lesson(
        "Seizures",
        "Is the first contact to lock where a seizure starts?",
        "Often not. A seizure can start with fast activity that each contact makes by itself: those contacts become "
        "active, and may even leave the partners that they had. Locking comes later, when a slower rhythm has spread, "
        "and then the first contacts look like all the rest. Each change is measured against the contact's own "
        "baseline, and a weak one is seen late or not at all.",
        (r"\Delta P = 10\log_{10}\dfrac{P}{P_\text{baseline}}", r"L = -\ln\bigl(1 - \mathrm{PLV}^2\bigr)"),
        "Go through the three starts. Then weaken the fast activity until it is missed.",
        {"The traces": seizures.traces, "When each contact changes": seizures.times},
        "grid",
    ),
}
