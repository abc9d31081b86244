"""Every analysis, one row each. A row gives the export, the command, the job, the form and the provenance.

A row names its code instead of importing it, since that takes seconds and `synchroscope --help` needs only the rows.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import xarray as xr

    from synchroscope.analysis.settings import Settings

Takes = Literal[
    "recording",  # one, continuous or in trials
    "continuous",  # one that is not cut, whatever its setup says
    "trials",  # of one condition or all; a continuous recording is cut into segments
    "conditions",  # two sets of trials, of which the second may be None
    "results",  # two lists of results
    "patient",  # continuous recordings, each with another as its baseline, or None
    "design",  # a table of subjects and their recordings
]


@dataclass(frozen=True)
class Analysis:
    """`function` is the path, under `analysis`, of ``function(*inputs, settings: Model, **arguments) -> Dataset``.

    An analysis with `help` is public: it is a command, and its module has a function called `name`, whose keywords
    are the settings. One without is a step of the app. Either has a function called `name` in the `sentences.py` of
    its folder, which describes a result.
    """

    name: str
    function: str
    takes: Takes
    help: str = ""
    has_form: bool = False  # whether the app keeps its settings in the setup, and offers them in a form
    is_quick: bool = False  # whether it always takes moments. A slower one tells its cost with `compute.cost.announce`
    keeps_reference: bool = False  # whether it wants the reference as recorded, in place of the proposed average

    @property
    def module(self) -> str:
        return self.function.rpartition(".")[0]

    @property
    def run(self) -> "Callable[..., xr.Dataset]":
        module = import_module(f"{__package__}.{self.module}")
        return getattr(module, self.function.rpartition(".")[2])  # type: ignore[no-any-return]

    @property
    def settings(self) -> "type[Settings]":
        return inspect.signature(self.run).parameters["settings"].annotation  # type: ignore[no-any-return]

    @property
    def arguments(self) -> list[str]:
        """The names of the function's parameters after the settings. A result records them under `arguments`."""
        names = list(inspect.signature(self.run).parameters)
        return names[names.index("settings") + 1 :]

    def sentences(self, result: "xr.Dataset") -> list[str]:
        """Say how `result` was computed from the prepared signal."""
        module = import_module(f"{__package__}.{self.function.partition('.')[0]}.sentences")
        return list(getattr(module, self.name)(result))

    def __call__(self, *inputs: Any, **keywords: Any) -> "xr.Dataset":
        """Run it. The `keywords` are its settings and its arguments."""
        arguments = {name: keywords.pop(name) for name in self.arguments if name in keywords}
        return self.run(*inputs, self.settings.checked(**keywords), **arguments)


_ROWS = (
    Analysis(
        "synchrony", "maps.synchrony.run_synchrony", "recording", "time-frequency maps of synchrony", has_form=True
    ),
    Analysis(
        "clusters", "clusters.windows.run_clusters", "recording", "groups of channels that lock together", has_form=True
    ),
    Analysis(
        "topography",
        "maps.topography.topography.run_topography",
        "conditions",
        "local synchrony in two conditions",
        has_form=True,
    ),
    Analysis("delays", "delays.ssde.run_delays", "trials", "who leads whom, and by how much (SSDE)", has_form=True),
    Analysis(
        "propagation",
        "propagation.waves.run_propagation",
        "recording",
        "early and late channels, and a travelling wave",
        keeps_reference=True,  # The average holds the wave itself.
    ),
    Analysis(
        "contrast",
        "maps.contrasts.contrast.run_contrast",
        "conditions",
        "a map against another condition or a baseline",
    ),
    Analysis(
        "compare", "clusters.comparing.comparison.compare_sets", "results", "two sets of cluster results", is_quick=True
    ),
    Analysis("modes", "maps.modes.run_modes", "recording", "synchrony in each MEMD mode", has_form=True),
    Analysis("mvar", "delays.mvar.run_mvar", "trials", "the time-dependent autoregressive model"),
    Analysis("study", "study.study.run_study", "design", "conditions or groups across subjects"),
    Analysis(
        "seizures",
        "seizures.episodes.run_seizures",
        "patient",
        "when each contact becomes active, joins and leaves",
        is_quick=True,  # in the app, where each stretch is a job of "locking"
    ),
    Analysis("network", "seizures.network.run_network", "recording"),
    Analysis("locking", "seizures.locking.contact_locking", "continuous"),
    Analysis("power", "maps.spectrogram.run_power", "recording"),
    Analysis("box", "maps.box.run_box", "recording", is_quick=True),
    Analysis("neighbourhoods", "maps.topography.topography.run_neighbourhoods", "conditions"),
    Analysis("window", "clusters.windows.window_matrix", "recording", is_quick=True),
    Analysis("regions", "anatomy.regions_locking.region_locking", "recording", is_quick=True),
    Analysis("event", "delays.ssde.event_detail", "trials", is_quick=True),
)
ANALYSES = {analysis.name: analysis for analysis in _ROWS}
PUBLIC = {name: analysis for name, analysis in ANALYSES.items() if analysis.help}
