"""Which Arrow types can name nodes, and the one conversion of ids that every source goes through.

Ids have a *kind*, the type in which they come back, and an *inner kind*, in which they are sorted
and sent. Inner arrays hold the ids' own values, so that a plain cast gives them back.
"""

import contextlib
import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import (
    as_text,
    check_exact,
    common_type,
    decoded,
    holds_bytes,
    holds_numbers,
    holds_text,
    is_uuid,
    value_type,
)
from ncluster.io.table import Edges, Selection

WIDE = pa.decimal128(38, 0)  # holds any whole number that can be an id


def can_name(kind: pa.DataType) -> bool:
    """Whether ids may have this type. Floats and decimals must also turn out to be whole."""
    kind = value_type(kind)
    return holds_numbers(kind) or holds_text(kind) or holds_bytes(kind) or kind == pa.null()


def id_kind(given: pa.DataType, what: str) -> pa.DataType:
    """The type in which ids of this type come back: itself, without its encoding."""
    kind = value_type(given)
    if not can_name(kind):
        raise InputError(
            f"node ids must be integers or strings (or bytes), but {what} holds {kind}; cast it"
        )
    usual = {pa.large_string(): pa.string(), pa.large_binary(): pa.binary(), pa.null(): pa.int64()}
    return kind if is_uuid(kind) else usual.get(kind, kind)


def common_id_kind(given: Mapping[str, pa.DataType]) -> pa.DataType:
    """One kind for these columns' types. The keys describe the columns."""
    kinds = {what: id_kind(kind, what) for what, kind in given.items() if kind != pa.null()}
    found = list(kinds.values()) or [pa.int64()]
    if all(kind == found[0] for kind in found):
        return found[0]
    if all(map(holds_bytes, found)):
        return pa.binary()
    if not all(map(holds_numbers, found)):
        listed = ", ".join(f"{what} holds {kind}" for what, kind in kinds.items())
        raise InputError(f"ids must be all integers or all strings, but {listed}; cast one")
    # A missing value makes floats of one column, and a large one makes it unsigned.
    whole = [pa.int64() if pa.types.is_floating(kind) else kind for kind in found]
    if all(map(pa.types.is_integer, whole)):
        return pa.uint64() if pa.uint64() in whole else pa.int64()
    return common_type(whole) or WIDE


def ends_kind(edges: Edges) -> pa.DataType:
    """The kind of a graph's ids."""
    schema, names = edges.rows.schema, edges.rows.columns
    given = {f"column {names[end]!r}": schema.field(end).type for end in ("src", "dst")}
    if edges.nodes:
        given["the node table"] = edges.nodes.schema.field("node").type
    return common_id_kind(given)


def inner_kind(kind: pa.DataType) -> pa.DataType:
    if holds_text(kind):
        return pa.large_string()
    if holds_bytes(kind):
        return pa.large_binary()
    if pa.types.is_decimal(kind):
        return WIDE
    return pa.uint64() if kind == pa.uint64() else pa.int64()


def as_ids(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """A column in the inner form for ids of this `kind`. NaN becomes null."""
    if column.type == inner_kind(kind):
        return column
    column = decoded(column)
    if pa.types.is_floating(column.type):
        column = _whole_floats(column)
    try:
        return column.cast(inner_kind(kind))
    except pa.ArrowInvalid as error:
        raise InputError(
            f"an id is not a whole number that fits {kind}; cast the ids to strings ({error})"
        ) from None


def _whole_floats(column: pa.ChunkedArray) -> pa.ChunkedArray:
    values = column.to_numpy()
    missing = np.isnan(values)
    values = np.where(missing, 0, values)
    if len(broken := values[values != np.rint(values)]):
        raise InputError(
            f"node ids must be integers or strings, but a column of them has fractions, such as "
            f"{broken[0]:g}. Name the ends with --src and --dst, or cast them to strings"
        )
    check_exact(column)
    return pa.chunked_array([pa.array(values.astype(np.int64), mask=missing)])


def check_stored_ids(selection: Selection, joined: bool = False) -> None:
    """Float ids are checked as they are read, unless they are widened first: those are read now.

    `joined` says that they will share a column with other ids, which may widen them too.
    """
    table = selection.table
    for name in (selection.columns.get(role) for role in ("src", "dst", "node")):
        for ids in table.narrow_floats(name) if name else ():
            # Not asked sooner, as the types of text are known only after a scan.
            if not joined and table.schema.field(name).type == pa.float32():
                break
            check_exact(ids)


def matching_ids(column: pa.ChunkedArray, own: pa.DataType, kind: pa.DataType) -> pa.ChunkedArray:
    """Ids of the kind `own` in the inner form of a graph's `kind`; null if it cannot have them.

    Ids of unlike kinds match by their exact text: 7 is "7", and not "007".
    """
    import pyarrow.compute as pc

    ids, inner = as_ids(column, own), inner_kind(kind)
    if ids.type == inner:
        return ids
    if holds_text(inner):
        return as_text(ids, own)
    if holds_bytes(inner):
        spelt = as_text(ids, own).to_pylist()
        return pa.chunked_array([[_bytes_of(text) for text in spelt]], inner)
    if not holds_numbers(ids.type):
        texts = as_text(ids, own)
        ids = pc.if_else(pc.match_substring_regex(texts, "^(0|-?[1-9][0-9]{0,37})$"), texts, None)
    with contextlib.suppress(pa.ArrowInvalid):
        return ids.cast(inner)
    ids, limits = ids.cast(WIDE), np.iinfo(inner.to_pandas_dtype())
    least, most = pa.array([limits.min, limits.max], WIDE)
    fitting = pc.and_(pc.greater_equal(ids, least), pc.less_equal(ids, most))
    return pc.if_else(fitting, ids, None).cast(inner)


def _bytes_of(text: str | None) -> bytes | None:
    """From hexadecimal digits, in either case and with any dashes."""
    digits = (text or "").replace("-", "")
    return bytes.fromhex(digits) if re.fullmatch("([0-9a-fA-F]{2})+", digits) else None


def restore_kind(ids: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
    """Ids that went through Spark, in the kind that prints as `name` if Spark lacks that."""
    if name == str(ids.type):
        return ids
    if name.startswith("uint"):
        return ids.cast(pa.type_for_alias(name))
    if width := re.fullmatch(r"fixed_size_binary\[(\d+)\]", name):
        return ids.cast(pa.binary(int(width[1])))
    if name == "extension<arrow.uuid>" and hasattr(pa, "uuid"):
        return ids.cast(pa.binary(16)).cast(pa.uuid())
    return ids
