"""The shapes inside a body: arteries and regions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from biozsim.arrays import Array

Vector = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Solid:
    """A rod along y, an ellipsoid or a box, in metres."""

    shape: Literal["rod", "ellipsoid", "box"]
    centre: Array
    half_size: Array
    """Infinite along y for a shape that runs the body's whole length."""
    path: Callable[[Array], Array] | None = None
    """For a rod that strays: y → its centre's offset in (x, z), on a new last axis."""

    @property
    def uniform(self) -> bool:
        return self.path is None and bool(np.isinf(self.half_size[1]))

    def axis_at(self, y: Array) -> Array:
        """Its centre's (x, z) at each y."""
        offset = np.zeros((*y.shape, 2)) if self.path is None else self.path(y)
        return self.centre[[0, 2]] + offset

    def rim(self, angle: Array) -> Array:
        """Points around its widest section, as (x, z) from its axis on a new last axis."""
        return np.stack([np.cos(angle), np.sin(angle)], axis=-1) * self.half_size[[0, 2]]

    def slope_at(self, y: Array) -> Array:
        step = 1e-5
        return (self.axis_at(y + step) - self.axis_at(y - step)) / (2 * step)

    def bounds(self, length: float) -> Array:
        """The least and greatest x, y and z, (3, 2)."""
        bounds = self.centre[:, None] + np.outer(self.half_size, [-1, 1])
        bounds[1] = np.clip(bounds[1], 0, length)
        if self.path is not None:
            y = np.linspace(0, length, 401)
            reach = self.half_size[[0, 2]] * np.sqrt(1 + self.slope_at(y) ** 2)
            bounds[[0, 2], 0] = (self.axis_at(y) - reach).min(axis=0)
            bounds[[0, 2], 1] = (self.axis_at(y) + reach).max(axis=0)
        return bounds

    def enclosed(self, x: Array, y: Array, z: Array) -> Array:
        """The share of its volume that a scaled copy through each point would have: 1 on it."""
        across, along, down = self._scaled_offset(x, y, z)
        if self.shape == "box":
            return np.maximum(np.maximum(abs(across), abs(down)), abs(along))
        squared = across**2 + along**2 + down**2
        if self.shape == "ellipsoid":
            return squared**1.5
        if np.isinf(self.half_size[1]):
            return squared
        return np.maximum(across**2 + down**2, abs(along))

    def normal(self, x: Array, y: Array, z: Array) -> Vector:
        """Along the gradient of `enclosed`, at any length. Not for boxes or rods with ends."""
        radii = self.half_size if self.path is None else self.half_size[[0, 0, 0]]
        across, along, down = self._scaled_offset(x, y, z)
        return across / radii[0], along / radii[1], down / radii[2]

    def surface(self, length: float) -> Vector:
        """Points spread over its surface, just inside it."""
        bounds = self.bounds(length)
        angle = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        y = np.linspace(bounds[1, 0], bounds[1, 1], 41)[:, None]
        ring = np.stack([np.cos(angle), np.sin(angle)], axis=-1) * (1 - 1e-6)
        if self.shape == "box":
            ring = ring / abs(ring).max(axis=-1, keepdims=True) * (1 - 1e-6)
        if self.shape == "ellipsoid":
            squared = 1 - ((y - self.centre[1]) / self.half_size[1]) ** 2
            ring = ring * np.sqrt(np.maximum(squared, 0))[..., None]
        points = self.axis_at(y) + ring * self.half_size[[0, 2]]
        return points[..., 0], y, points[..., 1]

    def _scaled_offset(self, x: Array, y: Array, z: Array) -> Vector:
        if self.path is None:
            along = 0.0 if self.uniform else (y - self.centre[1]) / self.half_size[1]
            across, down = x - self.centre[0], z - self.centre[2]
            return across / self.half_size[0], np.asarray(along), down / self.half_size[2]
        # Take out the part along the tangent, so that a sloping lumen keeps its true section.
        centre, slope = self.axis_at(y), self.slope_at(y)
        across, down = x - centre[..., 0], z - centre[..., 1]
        lead = (across * slope[..., 0] + down * slope[..., 1]) / (1 + (slope**2).sum(axis=-1))
        radius = self.half_size[0]
        return (
            (across - lead * slope[..., 0]) / radius,
            -lead / radius,
            (down - lead * slope[..., 1]) / radius,
        )
