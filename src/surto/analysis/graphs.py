"""Directed graphs, given as the successors of each node."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

N = TypeVar("N", bound=Hashable)


def reachable(graph: Mapping[N, Iterable[N]], starts: Iterable[N]) -> set[N]:
    """The starts, and every node that a path leads to from them."""
    seen = set(starts)
    frontier = list(seen)
    while frontier:
        fresh = set(graph.get(frontier.pop(), ())) - seen
        seen |= fresh
        frontier += fresh
    return seen


def components(graph: Mapping[N, Iterable[N]]) -> list[list[N]]:
    """The strongly connected components, each before those that it leads to."""
    index = {node: position for position, node in enumerate(graph)}
    if not index:
        return []
    edges = sorted((index[a], index[b]) for a in graph for b in graph[a] if b in index)
    tails, heads = np.array(edges, dtype=np.int32).reshape(-1, 2).T
    matrix = coo_array((np.ones(len(edges)), (tails, heads)), shape=(len(index), len(index)))
    labels = connected_components(matrix, connection="strong")[1].tolist()
    members: dict[int, list[N]] = {}
    for node, label in zip(graph, labels, strict=True):
        members.setdefault(label, []).append(node)
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(members, ()))
    for tail, head in edges:
        if labels[tail] != labels[head]:
            order.add(labels[head], labels[tail])
    return [members[label] for label in order.static_order()]


def of_matrix(matrix: np.ndarray) -> dict[int, list[int]]:
    """An edge from j to i for each entry (i, j) that is not zero."""
    return {j: np.flatnonzero(matrix[:, j]).tolist() for j in range(matrix.shape[1])}
