"""What a Spark task tells the driver, and how the driver adds that up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ncluster.engine.base import Ran
from ncluster.engine.encoding import unseal
from ncluster.engine.faults import LostDataError
from ncluster.engine.outbox import Left
from ncluster.engine.packets import combine
from ncluster.engine.steps import Output


@dataclass
class Receipt:
    partition: int
    reports: dict[int, Any] = field(default_factory=dict)
    left: dict[str, Left] = field(default_factory=dict)
    bytes_read: int = 0
    bytes_cached: int = 0  # those of them that came from the executor's own disk
    largest_task_bytes: int = 0
    error: Exception | None = None


def unsealed(sealed: Iterable[bytes]) -> list[Any]:
    receipts = [unseal(receipt) for receipt in sealed]
    if None in receipts:
        raise LostDataError("a Spark task's receipt was altered on its way to the driver")
    return receipts


def add_up(step: int, receipts: Sequence[Receipt]) -> Ran:
    """Raises the error of the first pack that had one."""
    reports: dict[int, Any] = {}
    left: dict[str, list[Left]] = {}
    for receipt in sorted(receipts, key=lambda receipt: receipt.partition):
        if receipt.error:
            raise receipt.error
        reports |= receipt.reports
        for name, part in receipt.left.items():
            left.setdefault(name, []).append(part)
    outputs = []
    for name, parts in sorted(left.items()):
        senders = frozenset(sender for part in parts for sender in part.senders)
        manifest = combine([part.manifest for part in parts])
        receivers = frozenset(manifest.destinations.tolist())
        outputs.append(Output(step, name, senders, receivers, manifest=manifest))
    return Ran(reports, outputs)
