"""What a file or its tables state about the electrodes. It beats whatever coordinates and names suggest."""

from dataclasses import dataclass, field
from typing import Literal

from synchroscope.analysis.arrays import Array


@dataclass
class Stated:
    """Texts are as the source writes them, by the channel's label in the file. What is not stated is absent."""

    kind: Literal["scalp", "intracranial"] | None = None
    groups: dict[str, str] = field(default_factory=dict)  # "G", or only a class such as "grid"
    electrode_types: dict[str, str] = field(default_factory=dict)  # "grid", "strip", "depth", "surface"…
    dimensions: dict[str, str] = field(default_factory=dict)  # "[2x8]"
    positions: dict[str, Array] = field(default_factory=dict)  # m, of channels of any type
    description: str = ""  # BIDS's iEEGElectrodeGroups, such as "ECoG;T[6x8];strip;vT[1x8]"
