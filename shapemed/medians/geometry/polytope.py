"""Convex polytopes in any dimension, cut down by half-spaces (the double description method).

A polytope is its `vertices` and, for each, a row of bits that says which of the cuts pass through it. Edges are read
from those bits and not from coordinates, so a polytope may shrink to a facet, an edge or a point like any other.
Open half-spaces are named by numbers: 2j is above plane j of a table of planes, and 2j + 1 is below it.
"""

import numpy as np

from shapemed._arrays import Floats, Integers
from shapemed._compile import kernel
from shapemed.medians.geometry.hyperplanes import OFFSET, side_of

# The error of a constructed point, in a frame's units. Anything thinner is flat.
MARGIN = 1e-11
_BITS = 63


@kernel
def enclosing_simplex(dimension: int, radius: float) -> tuple[Floats, Integers]:
    """A polytope that contains every point whose coordinates are all within `radius` of 0."""
    vertices = np.full((dimension + 1, dimension), -radius)
    touching = np.zeros((dimension + 1, dimension // _BITS + 1), np.int64)
    for i in range(dimension + 1):
        if i < dimension:
            vertices[i, i] = (2 * dimension - 1) * radius
        for facet in range(dimension + 1):
            touching[i, facet // _BITS] |= (facet != i) << facet % _BITS
    return vertices, touching


@kernel
def extent(vertices: Floats) -> float:
    """The largest absolute coordinate."""
    largest = 0.0
    for i in range(len(vertices)):
        for axis in range(vertices.shape[1]):
            largest = max(largest, abs(vertices[i, axis]))
    return largest


@kernel
def last_cutting(vertices: Floats, planes: Floats, halves: Integers, count: int) -> int:
    """The place of the last among the first `count` of `halves` that holds a vertex, or -1."""
    dimension, square = vertices.shape[1], 0.0
    for i in range(len(vertices)):
        distance = 0.0
        for axis in range(dimension):
            distance += (vertices[i, axis] - vertices[0, axis]) * (vertices[i, axis] - vertices[0, axis])
        square = max(square, distance)
    reach = np.sqrt(square)
    for k in range(count - 1, -1, -1):
        j, side = halves[k] >> 1, 1.0 - 2.0 * (halves[k] & 1)
        for i in range(len(vertices)):
            height = -planes[OFFSET, j]
            for axis in range(dimension):
                height += planes[axis, j] * vertices[i, axis]
            if i == 0 and side * height < -reach:  # no other vertex can be across
                break
            if side * height > 0.0 and side_of(planes, j, vertices, i, MARGIN) != 0.0:
                return k
    return -1


@kernel
def _is_edge(touching: Integers, first: int, second: int, dimension: int) -> bool:
    """Whether two vertices are the only ones on all the cuts that they share."""
    shared = 0
    for word in range(touching.shape[1]):
        bits = touching[first, word] & touching[second, word]
        while bits:
            bits &= bits - 1
            shared += 1
    if shared < dimension - 1:
        return False
    for other in range(len(touching)):
        missing = 0
        for word in range(touching.shape[1]):
            missing |= touching[first, word] & touching[second, word] & ~touching[other, word]
        if missing == 0 and other != first and other != second:
            return False
    return True


@kernel
def _unused_bit(touching: Integers) -> tuple[int, int]:
    """The word and the mask of a bit that no vertex has. The word may be one past the last."""
    for word in range(touching.shape[1]):
        used = 0
        for i in range(len(touching)):
            used |= touching[i, word]
        if used != (1 << _BITS) - 1:
            return word, ~used & (used + 1)
    return touching.shape[1], 1


@kernel
def _cut(vertices: Floats, touching: Integers, planes: Floats, j: int, side: float) -> tuple[Floats, Integers]:
    """The polytope without what lies strictly on this `side` of plane `j`."""
    count, dimension = vertices.shape
    heights = np.empty(count)
    removed = 0
    for i in range(count):
        heights[i] = side * side_of(planes, j, vertices, i, MARGIN)
        removed += heights[i] > 0.0
    # Each new vertex lies between a kept one and a removed one. A kept one is paired with itself.
    pairs = np.empty(((count - removed) * (removed + 1), 2), np.int64)
    size = 0
    for outer in range(count):
        if heights[outer] <= 0.0:
            pairs[size, 0] = pairs[size, 1] = outer
            size += 1
            continue
        for inner in range(count):
            if heights[inner] < 0.0 and _is_edge(touching, inner, outer, dimension):
                pairs[size, 0], pairs[size, 1] = inner, outer
                size += 1
    new_word, new_bit = _unused_bit(touching)
    corners, bits = np.empty((size, dimension)), np.zeros((size, max(touching.shape[1], new_word + 1)), np.int64)
    for row in range(size):
        near, far = pairs[row, 0], pairs[row, 1]
        if abs(heights[far]) < abs(heights[near]):  # the shorter way has the smaller rounding error
            near, far = far, near
        share = 0.0 if near == far else heights[near] / (heights[near] - heights[far])
        for axis in range(dimension):
            corners[row, axis] = vertices[near, axis] + share * (vertices[far, axis] - vertices[near, axis])
        for word in range(touching.shape[1]):
            bits[row, word] = touching[near, word] & touching[far, word]
        if near != far or heights[near] == 0.0:
            bits[row, new_word] |= new_bit
    return corners, bits


@kernel
def cut_all(vertices: Floats, touching: Integers, planes: Floats, halves: Integers) -> tuple[Floats, Integers]:
    """The polytope without these half-spaces, which are cut from the last to the first. No vertex may be left."""
    k = len(halves)
    while len(vertices):
        k = last_cutting(vertices, planes, halves, k)
        if k < 0:
            break
        vertices, touching = _cut(vertices, touching, planes, halves[k] >> 1, 1.0 - 2.0 * (halves[k] & 1))
    return vertices, touching
