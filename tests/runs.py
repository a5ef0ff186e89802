"""Running the product in tests."""

import pyarrow as pa

import ncluster
from ncluster.blocks.ingest import ingest
from ncluster.cli.main import main
from ncluster.engine.base import Shards
from ncluster.engine.local import LocalEngine
from ncluster.evaluation.compare import compare
from ncluster.frames import collect
from ncluster.io.open import open_edges
from ncluster.options import Options


def cluster(edges, method="auto", params=None, **options):
    """`ncluster.cluster`, and proof that Leiden crossed blocks just if `max_local_edges` is set."""
    result = ncluster.cluster(edges, method, params, **options)
    if method in ("auto", "leiden", "louvain") and result.info["edges"]:
        assert ("iterate in block" in steps_of(result)) == ("max_local_edges" in options)
    return result


def steps_of(result):
    """How often each step ran, by its title."""
    return {title: step["steps"] for title, step in result.info["traffic"]["by_step"].items()}


def by_node(result, column="community"):
    """A column of the membership as {node: value}."""
    table = collect(result.membership)
    return dict(zip(table["node"].to_pylist(), table[column].to_pylist(), strict=True))


def score(result, truth, name="ami"):
    """A score of a result against {node: community}."""
    known = pa.table({"node": list(truth), "community": list(truth.values())})
    return compare(result.membership, known)[name]


def graph_of(edges, **options):
    """The edges in blocks, in process."""
    parsed = Options.parse(options)
    return ingest(LocalEngine(), open_edges(edges, parsed.read), parsed).graph


def parts(shards: Shards):
    """Every block's value of an in-process result."""
    return shards.gathered().select(shards.output.mailboxes, 0)


def command(*arguments):
    """The exit status of a command line, run in this process."""
    return main([str(argument) for argument in arguments])
