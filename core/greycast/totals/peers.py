"""A partition among the others: where it stands, and the messages that it has for them."""

from collections import deque

import numpy as np

from greycast.compiling.jit import Records
from greycast.totals.messages import Kind, Message, Placement
from greycast.totals.partials import Merger, picked

PEER = np.dtype(
    [
        ("sent", "<u4"),
        ("received", "<u4"),  # 0 until the first message
        ("awaited", "?"),  # its recount; what it sends before that is out of date
    ]
)
MOST_UNSENT = 100_000  # partial sums


class Peers:
    """With no placement there is one partition, which holds every total."""

    def __init__(self, digest: int) -> None:
        """`digest` is the topology's."""
        self.placement: Placement | None = None
        self.records = np.zeros(1, PEER)
        self.outgoing: deque[tuple[int, Message]] = deque()  # each with its partition
        self.unsent = Merger()
        # While more readings wait, partial sums are merged with those to come. Meters that report
        # in no order would otherwise cause a partial sum for almost every reading.
        self.holds_back = False
        self._digest = digest

    def __len__(self) -> int:
        return len(self.records)

    @property
    def agreement(self) -> int:
        return self._digest ^ len(self) << 48

    @property
    def any_awaited(self) -> bool:
        return bool(self.records["awaited"].any())

    def add_partials(self, partials: Records, kind: Kind) -> None:
        """Unless they are held back, `send_partials` must follow, with the same kind."""
        if self.placement is None:  # one by one, so that the cut into batches changes nothing
            self.send(0, kind, partials.copy())
        else:
            self.unsent.add(partials)

    def send_partials(self, kind: Kind = Kind.PARTIALS) -> None:
        if self.placement is None or not len(self.unsent):
            return
        partials = self.unsent.take()
        holders = self.placement.holders[partials["owner"]]
        for holder in np.flatnonzero(np.bincount(holders)).tolist():
            self.send(holder, kind, picked(partials, holders == holder))

    def send_partials_if_due(self) -> None:
        if not self.holds_back or len(self.unsent) >= MOST_UNSENT:
            self.send_partials()

    def broadcast(self, kind: Kind, calls: Records, token: int) -> None:
        for partition in range(len(self)):
            self.send(partition, kind, calls, token)

    def send(self, partition: int, kind: Kind, rows: Records, token: int = 0) -> None:
        sender, size, sent = 0, max(len(rows), 1), self.records["sent"]
        if self.placement is not None:
            sender = self.placement.partition
            size = max(self.placement.most_bytes // rows.itemsize, 1)
        for first in range(0, max(len(rows), 1), size):
            sent[partition] += 1
            header = sender, self.agreement, int(sent[partition]), token
            self.outgoing.append((partition, Message(kind, *header, rows[first : first + size])))
