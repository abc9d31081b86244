"""A brain that can be drawn, be it the template or the patient's own."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.mesh import HEMISPHERES, Hemisphere, Mesh
from synchroscope.analysis.anatomy.outlines import SIDES, Side, Silhouette, silhouette

_MOST_TRIANGLES = 8000  # of a hemisphere, so that a browser without a graphics card can still turn it


@dataclass(frozen=True, eq=False)
class Brain:
    hemispheres: dict[Hemisphere, Mesh]
    silhouettes: dict[Side, Silhouette]
    is_template: bool = False

    @classmethod
    def of(cls, hemispheres: Mapping[Hemisphere, Mesh], is_template: bool = False) -> Self:
        """From the outer surface of one hemisphere or both, at any resolution."""
        silhouettes = {
            side: silhouette([mesh for name, mesh in hemispheres.items() if {name, side} != {*HEMISPHERES}], side)
            for side in SIDES
            if side in hemispheres or side not in HEMISPHERES
        }
        meshes = {name: mesh.simplified(_MOST_TRIANGLES) for name, mesh in hemispheres.items()}
        return cls(meshes, silhouettes, is_template)

    @cached_property
    def fingerprint(self) -> str:
        content = b"".join(mesh.vertices.astype("<f4").tobytes() for mesh in self.hemispheres.values())
        return hashlib.sha256(content).hexdigest()[:16]

    def to_dataset(self) -> xr.Dataset:
        """As the worker stores it."""
        variables: dict[str, Any] = {}
        for name, mesh in self.hemispheres.items():
            variables[f"{name}_vertices"] = (f"{name}_vertex", "axis"), mesh.vertices.astype(np.float32)
            variables[f"{name}_triangles"] = (f"{name}_triangle", "corner"), mesh.triangles.astype(np.int32)
        for side, seen in self.silhouettes.items():
            variables[f"{side}_outline"] = (f"{side}_point", "flat_axis"), seen.outline
            variables[f"{side}_shadows"] = f"{side}_byte", np.frombuffer(seen.shadows, np.int8)
            variables[f"{side}_box"] = "edge", np.array(seen.box)
        return xr.Dataset(variables, attrs={"is_template": int(self.is_template)})

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        hemispheres = {
            name: Mesh(stored[f"{name}_vertices"].values, stored[f"{name}_triangles"].values)
            for name in HEMISPHERES
            if f"{name}_vertices" in stored
        }
        silhouettes = {
            side: Silhouette(
                stored[f"{side}_outline"].values,
                stored[f"{side}_shadows"].values.astype(np.int8).tobytes(),
                tuple(stored[f"{side}_box"].values.tolist()),
            )
            for side in SIDES
            if f"{side}_outline" in stored
        }
        return cls(hemispheres, silhouettes, bool(stored.attrs["is_template"]))
