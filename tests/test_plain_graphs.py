"""Every method that looks for communities must find planted groups that are plain to see."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

import local_kernels
import ncluster
from ncluster.catalogue import methods
from ncluster.evaluation.compare import compare

# Groups, their least and greatest size, and the chance of an edge inside a group and between two.
SHAPES = {
    "two": (2, 15, 25, 0.8, 0.01),
    "four": (4, 20, 26, 0.9, 0.004),
    "many": (12, 8, 12, 0.9, 0.004),
    "large": (3, 40, 60, 0.5, 0.005),
    "uneven": (5, 10, 40, 0.8, 0.004),
    "dense": (4, 20, 26, 0.9, 0.05),
}
FEW_EDGES_BETWEEN = ("two", "four", "many")  # mfc needs a cut lighter than one node's edges
SEEDS = range(4)
# These answer other questions: what is connected, and what triangles chain.
EXEMPT = {"components", "cpm"}


def planted(shape, seed):
    groups, least, most, inside, between = SHAPES[shape]
    random = np.random.default_rng(seed)
    truth = random.permutation(np.repeat(range(groups), random.integers(least, most + 1, groups)))
    chances = np.where(truth[:, None] == truth, inside, between)
    return sparse.coo_array(np.triu(random.random(chances.shape) < chances, 1)), truth


def table(labels):
    return pa.table({"node": np.arange(len(labels)), "community": labels})


@pytest.mark.parametrize("name", sorted(methods().keys() - EXEMPT))
def test_plain_groups_are_found(name):
    scores = {}
    for shape in FEW_EDGES_BETWEEN if name == "mfc" else SHAPES:
        for seed in SEEDS:
            upper, truth = planted(shape, seed)
            if methods()[name].program:
                edges = pa.table({"src": upper.row, "dst": upper.col})
                found = ncluster.cluster(edges, name, seed=seed).membership
            else:
                params = {"sizes": np.bincount(truth)} if name == "kl" else {}  # else equal ones
                answer = getattr(local_kernels, name)(upper + upper.T, seed=seed, **params)
                found = table(answer.labels)
            scores[shape, seed] = compare(found, table(truth))["ami"]
    assert {case: score for case, score in scores.items() if score < 0.9} == {}
    assert np.mean(list(scores.values())) >= 0.98
