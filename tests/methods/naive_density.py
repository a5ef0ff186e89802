"""Structural similarity and SCAN straight from their definitions."""

import math

import networkx as nx

from tests.graphs import to_matrix


def vectors_of(edges):
    ids, matrix = to_matrix(edges)
    vectors = {node: {node: 1.0} for node in ids.tolist()}
    for (row, column), weight in matrix.todok().items():
        vectors[int(ids[row])][int(ids[column])] = float(weight)
    return vectors


def similarities(edges, measure="cosine"):
    """{node: {neighbour: similarity}}"""
    vectors = vectors_of(edges)

    def dot(one, other):
        return math.fsum(weight * vectors[other].get(x, 0) for x, weight in vectors[one].items())

    def similarity(one, other):
        product, first, second = dot(one, other), dot(one, one), dot(other, other)
        if measure == "jaccard":
            return product / (first + second - product)
        if math.isinf(first * second):
            return product / math.sqrt(first) / math.sqrt(second)
        return product / math.sqrt(first * second)

    return {u: {v: similarity(u, v) for v in vectors[u] if v != u} for u in vectors}


def core_clusters(sigma, eps, mu):
    cores = {u for u in sigma if 1 + sum(value >= eps for value in sigma[u].values()) >= mu}
    graph = nx.Graph((u, v) for u in cores for v in sigma[u] if v in cores and sigma[u][v] >= eps)
    graph.add_nodes_from(cores)
    return set(map(frozenset, nx.connected_components(graph)))


def scan(sigma, eps, mu):
    """Labels, roles, and each node's set of labels in the cover."""
    cores = {u: min(group) for group in core_clusters(sigma, eps, mu) for u in group}
    labels, roles = dict(cores), dict.fromkeys(cores, "core")
    for u in sigma.keys() - cores.keys():
        if near := [(-value, v) for v, value in sigma[u].items() if value >= eps and v in cores]:
            labels[u], roles[u] = cores[min(near)[1]], "border"
    cover = {u: {label} for u, label in labels.items()}
    for u in sigma.keys() - labels.keys():
        adjacent = {labels[v] for v in sigma[u] if v in labels}
        roles[u] = "hub" if len(adjacent) > 1 else "outlier"
        cover[u] = adjacent if len(adjacent) > 1 else set()
    return labels, roles, cover
