"""What the report tells of a node beside its community: its role, and its other communities."""

from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.found import ROLES

LISTED_ROLES = ("hub", "outlier")  # the page lists the nodes of these
_NODES_OF_A_ROLE = 1000
_OTHERS = 12  # of a node's other communities; one more is kept, to show that there are more


class Roles(NamedTuple):
    """Of a block's rows, in the membership."""

    codes: np.ndarray  # places in ROLES
    rows: np.ndarray  # with `communities`, the entries of the cover
    communities: np.ndarray

    def counts(self) -> list[int]:
        return [int(np.count_nonzero(self.codes == ROLES.index(role))) for role in LISTED_ROLES]

    def to_list(self, busiest: np.ndarray, share: float) -> list[np.ndarray]:
        """Each listed role's first rows in `busiest`. The block has this `share` of all nodes."""
        most, codes = int(np.ceil(share * _NODES_OF_A_ROLE)), self.codes[busiest]
        return [busiest[codes == ROLES.index(role)][:most] for role in LISTED_ROLES]

    def described(self, rows: np.ndarray, own: np.ndarray) -> dict[str, list[Any]]:
        """`own` has these rows' communities. A plain member's role is left empty, to be short."""
        others: dict[int, set[int]] = {row: set() for row in rows.tolist()}
        wanted = np.isin(self.rows, rows) & (self.communities >= 0)
        for row, other in np.column_stack([self.rows, self.communities])[wanted].tolist():
            others[row].add(other)
        pairs = zip(others.values(), own.tolist(), strict=True)
        return {
            "roles": [ROLES[code] if code else "" for code in self.codes[rows].tolist()],
            "others": [sorted(found - {number})[: _OTHERS + 1] for found, number in pairs],
        }


def with_roles(atlas: dict[str, Any], info: dict[str, Any]) -> dict[str, Any]:
    """An earlier release's atlas has none, and tells only who is unassigned."""
    if "role_counts" in atlas:
        return atlas
    (level,) = (level for level in atlas["levels"] if level["membership"])
    roles = ["unassigned" if number < 0 else "" for number in level["of_nodes"]]
    nodes = atlas["nodes"] | {"roles": roles, "others": []}
    return atlas | {"nodes": nodes, "role_counts": {"unassigned": info["unassigned"]}}
