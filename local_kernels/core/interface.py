"""A kernel's public signature and docstring, from its catalogue entry."""

import textwrap
from collections.abc import Sequence
from inspect import Parameter, Signature, formatannotation
from typing import Any, Literal

from local_kernels.catalogue.entry import MAX_SECONDS, Method, Param

SEED = Param("seed", int, 0, "Fixes every random choice.", least=0, most=2**63 - 1)

_DOCSTRING = """{summary}

{answer}

Parameters
----------
matrix : scipy.sparse array or matrix of shape (n, n)
    {matrix} The diagonal is ignored.
{params}

Returns
-------
Clustering
    `labels` holds each node's community, numbered by falling size.{extra}

Raises
------
InputError
    If the matrix or a parameter cannot be used, or the run would take over about {limit:.0f} s.

Notes
-----
Time for n nodes and m edges: {cost}.

References
----------
.. [1] {paper}

Examples
--------
Two cliques of five nodes, joined by one edge:

>>> import local_kernels, numpy, scipy.sparse
>>> matrix = scipy.sparse.block_diag([numpy.ones((5, 5))] * 2, format="lil")
>>> matrix[4, 5] = matrix[5, 4] = 1
>>> local_kernels.{name}(matrix).labels.tolist()
[0, 0, 0, 0, 0, 1, 1, 1, 1, 1]
"""
_EXTRAS = {
    "partition": "",
    "hierarchy": "\n    `levels` holds nested labellings, coarsest first.",
    "cover": "\n    `cover` holds a (node, community) row for each membership.",
}


def signature_of(method: Method, returns: type) -> Signature:
    keywords = [
        Parameter(
            param.name, Parameter.KEYWORD_ONLY, default=param.default, annotation=_type(param)
        )
        for param in (*method.params, SEED)
    ]
    matrix = Parameter("matrix", Parameter.POSITIONAL_ONLY, annotation=Any)
    return Signature([matrix, *keywords], return_annotation=returns)


def docstring_of(method: Method, answer: str) -> str:
    shape = "Entry (u, v) is the edge from u to v." if method.directed else "Symmetric adjacency."
    signs = "Weights may be negative." if method.signed else "Weights must be positive."
    return _DOCSTRING.format(
        **vars(method) | {"params": "\n".join(map(_describe, (*method.params, SEED)))},
        answer=answer,
        matrix=f"{shape} {signs if method.weighted else 'Weights are ignored.'}",
        extra=_EXTRAS[method.output],
        limit=MAX_SECONDS,
    )


def _type(param: Param) -> Any:
    kind: Any = int if param.node_ids else param.kind
    if param.choices:
        kind = Literal[param.choices]
    if param.many:
        kind = Sequence[kind]
    return kind | None if param.default is None else kind


def _describe(param: Param) -> str:
    kind = formatannotation(_type(param)).replace("collections.abc.", "")
    bounds = {"at least": param.least, "above": param.above, "at most": param.most}
    limits = " and ".join(f"{word} {value}" for word, value in bounds.items() if value is not None)
    text = f"{param.help} Must be {limits}." if limits else param.help
    lines = textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")
    return f"{param.name} : {kind}, default {param.default!r}\n{lines}"
