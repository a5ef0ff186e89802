"""Adding the input's own node columns, such as names, to the membership."""

from typing import Any

import pyarrow as pa

from ncluster.io.table import select_exactly
from ncluster.run.inputs import Inputs
from ncluster.scoring.column_names import free_names


def with_attributes(tables: dict[str, Any], inputs: Inputs) -> dict[str, Any]:
    """A column that the result also has comes back with the prefix `input_`."""
    attributes, membership = inputs.edges.attributes, tables["membership"]
    given = [name for name in attributes.schema.names if name != "node"] if attributes else []
    if not attributes or not given:
        return tables
    names = free_names(given, list(membership.schema.names))
    if isinstance(membership, pa.Table):
        import pyarrow.compute as pc

        data = attributes.read()
        rows = pc.index_in(membership["node"], data["node"].cast(membership["node"].type))
        for name, column in zip(names, data.select(given).take(rows).columns, strict=True):
            membership = membership.append_column(name, column)
    else:
        data = select_exactly(attributes.frame(inputs.spark, ["node", *given]), ["node", *given])
        data = data.toDF("node", *names).dropDuplicates(["node"])
        membership = membership.join(data, "node", "left")
    return tables | {"membership": membership}
