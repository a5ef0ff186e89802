import gc
import itertools

import networkx as nx

import ncluster
from local_kernels.core import hashing
from ncluster.catalogue import methods
from ncluster.cli import warm
from tests.graphs import edge_table
from tests.runs import command


def signatures():
    functions = [each for each in gc.get_objects() if type(each) is type(hashing.mix)]
    ours = [each for each in functions if each.__module__.startswith(("local_kernels", "ncluster"))]
    return {(each.py_func, signature) for each in ours for signature in each.signatures}


def test_after_warming_a_run_needs_no_more_code():
    assert command("warm", "--quiet") == 0
    known = signatures()
    edges = edge_table(nx.les_miserables_graph().edges(data="weight"))
    for method, blocks in itertools.product(methods(), (1, 4)):
        for unweighted in (False, True):
            ncluster.cluster(edges, method, blocks=blocks, unweighted=unweighted)
    assert signatures() == known


def test_warm_refuses_a_misspelt_method_and_an_unwritable_cache(capsys, monkeypatch):
    assert command("warm", "lpaa") == 2
    assert "Did you mean lpa" in capsys.readouterr().err
    monkeypatch.setattr(warm, "folders", lambda: (None, []))
    assert command("warm", "lpa") == 2
    assert "NCLUSTER_CACHE_DIR" in capsys.readouterr().err
