"""Neighbourhoods by shortest path through a graph, whatever domain the graph stands for."""

import heapq
from dataclasses import dataclass

import numpy as np

from shapemed._arrays import Floats, Integers
from shapemed._buffers import grown
from shapemed._compile import kernel
from shapemed.selectors.base import Neighborhoods


@dataclass(frozen=True)
class ShortestPaths:
    """The nodes within `radius` of each node, nearest first. The distances of `edges` are their lengths."""

    edges: Neighborhoods
    radius: float

    def __len__(self) -> int:
        return len(self.edges.offsets) - 1

    def select(self, start: int, stop: int) -> Neighborhoods:
        offsets, ends, lengths, _ = self.edges
        return Neighborhoods(*_balls(offsets, ends, lengths, self.radius, start, stop))


@kernel
def _balls(
    edge_offsets: Integers, ends: Integers, lengths: Floats, radius: float, start: int, stop: int
) -> tuple[Integers, Integers, Floats]:
    """Dijkstra's search from each node. Its state is a dictionary, so that the cost is that of the ball alone."""
    offsets = np.zeros(stop - start + 1, np.int64)
    indices, distances, size = np.empty(0, np.int64), np.empty(0), 0
    for source in range(start, stop):
        best, front = {source: 0.0}, [(0.0, source)]
        while front:
            distance, node = heapq.heappop(front)
            if distance > best[node]:
                continue
            indices, distances = grown(indices, size + 1), grown(distances, size + 1)
            indices[size], distances[size] = node, distance
            size += 1
            for edge in range(edge_offsets[node], edge_offsets[node + 1]):
                end, further = ends[edge], distance + lengths[edge]
                if further <= radius and (end not in best or further < best[end]):
                    best[end] = further
                    heapq.heappush(front, (further, end))
        offsets[source - start + 1] = size
    return offsets, indices[:size], distances[:size]
