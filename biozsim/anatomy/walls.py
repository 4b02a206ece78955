"""Arteries and dilating organs, blended over the other tissues.

The pulse is a movement of the wall by a small part of a voxel. A sharp wall would make it depend
on where the wall cuts the cells, so the wall is spread over about a voxel, in a way that keeps the
lumen's volume. Across the wall the two tissues are then in series, and along it in parallel.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from biozsim.anatomy.geometry import Part
from biozsim.anatomy.grid import AXES, Grid, X, Y, Z, spread
from biozsim.arrays import Array

Box = tuple[slice, ...]
"""Indices into an array of edges, [y, x, z]."""

_WALL_WIDTH_VOXELS = 0.45
_WALL_REACH = 5
"""In standard deviations."""
_WIDENING = 0.5
"""How much wider the wall gets in fine cells, for each unit of distance that it moves."""


def wall_box(part: Part, grid: Grid, most_change: float) -> Box:
    """The edges that the part can touch while it grows by up to this fraction."""
    solid = part.solid
    assert solid is not None
    bounds = solid.bounds(grid.lines[Y][-1])
    grown = 1 + max(most_change, 0) * part.dilates
    scale = (grown + _WALL_REACH * _wall_width(part, grid) * np.sqrt(grown)) ** 0.5
    spans = []
    for axis in (Y, X, Z):
        reach = solid.half_size[axis] * (scale - 1)
        if np.isinf(reach):
            spans.append(slice(None))
        else:
            low, high = np.searchsorted(grid.lines[axis], bounds[axis] + (-reach, reach))
            spans.append(slice(max(int(low) - 1, 0), int(high) + 1))
    return tuple(spans)


def blend(
    part: Part,
    grid: Grid,
    edge_axis: int,
    box: Box,
    outside: Array,
    inside: Array | complex,
    growth: Array | float,
) -> Array:
    """The admittivity on the edges in `box`, with the part's volume grown by a fraction."""
    solid = part.solid
    assert solid is not None
    spans = (box[1], box[0], box[2])
    middles = [spread(grid.middles(edge_axis, axis)[spans[axis]], axis) for axis in AXES]
    if solid.uniform:
        middles[Y] = middles[Y][:1]
    share = _share(part, grid, edge_axis, spans, middles, np.asarray(growth))
    normal = solid.normal(*middles)
    squared = sum(component**2 for component in normal)
    across = (normal[edge_axis] ** 2 + 1e-20) / (squared + 3e-20)
    air = outside == 0
    outside = np.where(air, 1, outside)
    parallel = outside + share * (inside - outside)
    series = outside * inside / (inside + share * (outside - inside))
    # Current meets a better conductor square on, and slides along a worse one. Weighting the two
    # directions by the contrast removes most of the error of a slanted wall on square cells.
    crossing = across * inside / (across * inside + (1 - across) * outside)
    return np.where(air, 0, 1 / (crossing / series + (1 - crossing) / parallel))


def wall_spacing(part: Part, grid: Grid) -> float:
    """The widest spacing of the grid across the part's wall."""
    solid = part.solid
    assert solid is not None
    bounds = solid.bounds(grid.lines[Y][-1])
    axes = AXES if solid.shape == "ellipsoid" else (X, Z)
    return max(grid.widest_step(axis, *bounds[axis]) for axis in axes)


def spacing_across(part: Part, grid: Grid, angle: Array) -> Array:
    """The spacing that the wall is spread over, at these angles around a rod."""
    solid, widest = part.solid, wall_spacing(part, grid)
    assert solid is not None
    if not (part.dilates and solid.uniform):
        return np.full(angle.shape, widest)
    x, z = np.moveaxis(solid.centre[[X, Z]] + solid.rim(angle), -1, 0)
    local = np.hypot(np.cos(angle) * grid.step_near(X, x), np.sin(angle) * grid.step_near(Z, z))
    return np.minimum(local, widest)


def _wall_width(part: Part, grid: Grid) -> float:
    """The standard deviation of the wall's place, as a share of the part's volume."""
    assert part.solid is not None
    dimensions = 3 if part.solid.shape == "ellipsoid" else 2
    voxels = _WALL_WIDTH_VOXELS if part.dilates else 0.1
    return min(dimensions * voxels * wall_spacing(part, grid) / part.solid.half_size.min(), 0.3)


def _local_width(part: Part, grid: Grid, places: Sequence[Array], growth: Array) -> Array:
    """`_wall_width`, less where a straight wall has finer cells across it than its widest."""
    solid, widest = part.solid, _wall_width(part, grid)
    assert solid is not None
    # It depends on the direction alone, so each ray from the axis keeps its share of the lumen.
    across, down = ((places[k] - solid.centre[k]) / solid.half_size[k] for k in (X, Z))
    local = widest * spacing_across(part, grid, np.arctan2(down, across)) / wall_spacing(part, grid)
    # A wall that moves far leaves those cells behind.
    stays = np.exp(-((_WIDENING * growth / widest) ** 2))
    return np.sqrt(local**2 * stays + widest**2 * (1 - stays))


def _share(
    part: Part,
    grid: Grid,
    edge_axis: int,
    spans: Sequence[slice],
    middles: Sequence[Array],
    growth: Array,
) -> Array:
    """How much of each edge's cell is inside the part."""
    solid = part.solid
    assert solid is not None
    coarseness = wall_spacing(part, grid) / solid.half_size.min()
    count = min(max(3 if part.dilates else 6, math.ceil(8 * coarseness)), 24)
    places = []
    for axis in AXES:
        if axis == Y and solid.shape == "rod":
            places.append([middles[Y]])
            continue
        bounds = grid.lines[axis] if axis == edge_axis else grid.faces(axis)
        low, step = (spread(values[spans[axis]], axis) for values in (bounds[:-1], np.diff(bounds)))
        places.append([low + step * (k + 0.5) / count for k in range(count)])
    width = _local_width(part, grid, middles, growth) * np.sqrt(1 + growth)
    down = np.stack(places[Z])
    shares = (
        ndtr((1 + growth - solid.enclosed(x, y, down)) / width).mean(axis=0)
        for x in places[X]
        for y in places[Y]
    )
    return np.asarray(sum(shares)) / (len(places[X]) * len(places[Y]))
