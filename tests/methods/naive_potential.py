"""Topological potential from its definition, on networkx graphs, to check the real one against."""

import math
from collections import Counter

import networkx as nx


def hop_counts(graph, reach, masses=None):
    counts = {node: [0] * (reach + 1) for node in graph}
    for node in graph:
        for other, hops in nx.single_source_shortest_path_length(graph, node, reach).items():
            counts[node][hops] += masses[other] if masses else 1
    return counts


def reach_of(sigma):
    return math.floor(round(3 * sigma / math.sqrt(2), 6) + 0.5)


def potentials(graph, sigma, masses=None):
    return {
        node: sum(count * math.exp(-((hop / sigma) ** 2)) for hop, count in enumerate(counts))
        / len(graph)
        for node, counts in hop_counts(graph, reach_of(sigma), masses).items()
    }


def entropy(graph, sigma):
    values = potentials(graph, sigma).values()
    total = sum(values)
    return -sum(value / total * math.log(value / total) for value in values)


def attractions(graph, heights, reach):
    """The peak nodes, and for each node the groups of peaks that it can climb to."""
    climbs = nx.DiGraph()
    climbs.add_nodes_from(graph)
    for node in graph:
        higher = [other for other in graph[node] if heights[other] > heights[node]]
        level = [other for other in graph[node] if heights[other] == heights[node]]
        climbs.add_edges_from((node, other) for other in higher or level)
    peaks = set().union(*nx.attracting_components(climbs))
    near = nx.Graph()
    for peak in peaks:
        within = nx.single_source_shortest_path_length(graph, peak, max(reach - 1, 1))
        near.add_edges_from((peak, other) for other in within if other in peaks)
    groups = {peak: frozenset(group) for group in nx.connected_components(near) for peak in group}
    return peaks, {
        node: {groups[top] for top in (nx.descendants(climbs, node) | {node}) & peaks}
        for node in graph
    }


def vote(graph, heights, communities, node):
    """The communities that a node may have, and all that are commonest among its neighbours."""
    votes = Counter(communities[other] for other in graph[node])
    tied = {community for community, count in votes.items() if count == max(votes.values())}
    voters = [other for other in graph[node] if communities[other] in tied]
    top = max(map(heights.get, voters))
    return {communities[other] for other in voters if heights[other] == top}, tied
