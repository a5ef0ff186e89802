"""A result's scores. Those that read edges were computed in blocks during the run."""

import contextlib
import os
from typing import Any, NamedTuple

from local_kernels.core.errors import InputError
from ncluster.engine.session import located
from ncluster.io.sources import is_from
from ncluster.options import ReadOptions
from ncluster.storage.result_folder import find_result

_OF_THE_GRAPH = (
    *("nodes", "edges", "communities", "unassigned"),
    *("modularity", "coverage", "conductance", "description_length"),
)


class Evaluation(NamedTuple):
    scores: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def evaluate_result(result: Any, truth: Any, options: ReadOptions) -> Evaluation:
    """`result` is a `Result` or a path."""
    with contextlib.ExitStack() as stack:
        if isinstance(result, str | os.PathLike):
            result = stack.enter_context(located(os.fspath(result)))[0]
            info = find_result(result)[1]
        elif is_from(result, "ncluster", "Result"):
            info = result.info
        else:
            raise InputError(
                f"a {type(result).__name__} is no result. To score a partition from elsewhere, "
                'make one with cluster(edges, "given", {"labels": partition})'
            )
        done = Evaluation({name: info[name] for name in _OF_THE_GRAPH}, [], [])
        if truth is not None:
            from ncluster.evaluation.scores import against_truth

            done.scores.update(against_truth(result, truth, options, done.notes, done.warnings))
    return done
