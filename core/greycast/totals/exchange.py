"""Both ends of the totals in one Engine, and the messages between partitions.

Messages travel in the readings topic, behind all readings that were sent before them. So the
answer to a roll call proves that its partition has caught up, however far behind it was.

When members change (other settings, another partition count, a series that has expired), the
partition says RESET. Each holder of totals then asks for a RECOUNT of the last day, and restates
its totals' history from it, so that the change does not look like a step in the load.
"""

from collections.abc import Iterator

import numpy as np

from greycast.compiling.jit import Records
from greycast.config import DAY
from greycast.forecasting.forecaster import Issued
from greycast.pools.pool import Pool
from greycast.series.calendar import LATEST
from greycast.totals.holdings import Holdings, Route
from greycast.totals.members import Members
from greycast.totals.messages import NO_CALLS, Kind, Message, Placement
from greycast.totals.partials import merged
from greycast.totals.peers import PEER, Peers
from greycast.totals.sums import SETTLE
from greycast.totals.topology import Topology

_MEMBERS_AT_ONCE = 4000  # in a recount


class Exchange:
    """On its own it holds every total, and delivers its messages itself. See `place`."""

    def __init__(self, topology: Topology, pools: list[Pool], route: Route) -> None:
        self.topology = topology
        self.holdings = Holdings(topology, route)
        self.members = [Members(topology, p.index, p.slotter, p.forecaster) for p in pools]
        for pool, members in zip(pools, self.members, strict=True):
            pool.members = members
        self.peers = Peers(topology.digest)
        self.token = 0  # of the latest recount
        self.begun = self.must_recount = False
        self._pools = pools

    @property
    def placement(self) -> Placement | None:
        return self.peers.placement

    def place(self, placement: Placement) -> None:
        """Be one partition of several. The caller now carries `peers.outgoing` to `receive`."""
        partition, count, _, holders = placement
        if not (0 <= partition < count and holders.shape == self.holdings.totals.shape):
            raise ValueError("the totals' placement is not valid")
        if self.placement is None or self.placement[:2] != (partition, count):
            if self.begun:
                raise ValueError("totals that are in use cannot move to another partition")
            self.peers.records = np.zeros(count, PEER)
        self.peers.placement = placement

    def hold_back(self, holds: bool) -> None:
        """Begin or end holding partial sums back. See `Peers.holds_back`."""
        self.peers.holds_back = holds
        self.peers.send_partials_if_due()

    def begin(self) -> bool:
        """Before any input: series that are already there become members. Whether any was."""
        inherits = not self.begun and any(
            p.forecaster.columns.track["last"].any() for p in self._pools
        )
        self.begun = True
        if inherits:
            for members in self.members:
                members.inherit()
            self._reset()
        return inherits

    def forward(self, now: float, issued: Issued) -> None:
        """Send what members have reported."""
        self._collect()
        self.peers.send_partials_if_due()
        while self.placement is None and self.peers.outgoing:
            for closings in self.receive(self.peers.outgoing.popleft()[1], now):
                self.forecast(closings, now, issued)

    def tick(self, now: float, issued: Issued) -> int:
        """Send what was held back, and start the recount and the roll calls that are due.

        Returns the number of all these.
        """
        started, clock = int(len(self.peers.unsent) > 0), min(int(now), LATEST + 2 * DAY)
        self.peers.send_partials()
        if self.must_recount:
            self.must_recount, self.token = False, max(self.token + 1, clock)
            self.peers.broadcast(Kind.RECOUNT, NO_CALLS, self.token)
            started += 1
        self.forward(now, issued)
        while not self.peers.any_awaited and len(calls := self.holdings.overdue(clock)):
            totals, called = self.holdings.totals, calls["total"]
            totals["called"][called], totals["called_at"][called] = calls["slot"], clock
            totals["unanswered"][called], totals["busy"][called] = len(self.peers), False
            self.peers.broadcast(Kind.CALL, calls, self.token)
            self.forward(now, issued)
            started += len(calls)
            if now < LATEST:
                break
            totals["called_at"] = 0  # at the end of the input, the next call need not wait
        for members, pool in zip(self.members, self._pools, strict=True):
            members.shrink()
            pool.slotter.shrink()
        self.holdings.shrink()
        return started

    def agrees_with(self, message: Message) -> bool:
        """Whether its sender has the same topology. If so, an unsound one is a ValueError."""
        if message.agreement != self.peers.agreement:
            return False
        rows, step = message.rows, self.holdings.ledger.rules["step"]
        totals = rows["total" if message.kind >= Kind.RECOUNT_DONE else "owner"]
        sound = message.sender < len(self.peers) and ((totals >= 0) & (totals < len(step))).all()
        if (
            not sound
            or not ((rows["slot"] >= 0) & (rows["slot"] <= LATEST // step[totals] + 999)).all()
        ):
            raise ValueError("it names a partition, a total or a slot that cannot be")
        return True

    def receive(self, message: Message, now: float) -> Iterator[Records]:
        """Yields closed slots for `forecast`, in turns, within which no total's counts change."""
        if not self.agrees_with(message):
            return
        self.begin()
        peer, clock = self.peers.records[message.sender], _seconds(now)
        if message.kind != Kind.PARTIALS:
            self.peers.send_partials()  # a reply vouches for all that was read before it
        if message.kind == Kind.RESET:
            self._await_recount()
        elif message.sequence != peer["received"] + 1 and (peer["received"] or not peer["awaited"]):
            self._reset()  # some were lost, as with a topic that was made anew
        peer["received"] = message.sequence
        if message.kind == Kind.RECOUNT:
            self._recount_for(message)
        elif message.kind == Kind.CALL:
            self._answer(message)
        elif message.kind in (Kind.RECOUNTED, Kind.RECOUNT_DONE):
            if peer["awaited"] and message.token == self.token and not self.must_recount:
                self._take_recount(message, clock)
        elif message.kind == Kind.ANSWER and not peer["awaited"]:
            self._take_answer(message.rows)
        elif message.kind != Kind.RESET and not peer["awaited"]:
            if message.kind == Kind.RESTATED:
                self.holdings.totals["restated"][message.rows["owner"]] = True
            self._take(message.rows, clock)
        closings = self.holdings.closings()
        if self.holdings.restate(closings):
            self.peers.send_partials()
            yield from self._by_count(closings)
            self._collect(Kind.RESTATED)
            self.peers.send_partials(Kind.RESTATED)
        else:
            yield from self._by_count(closings)
            self._collect()
            self.peers.send_partials_if_due()

    def forecast(self, closings: Records, now: float, issued: Issued) -> None:
        self.holdings.forecast(closings, _seconds(now), issued)

    def _take(self, partials: Records, now: int) -> None:
        self.holdings.take(partials, now, closes=not self.peers.any_awaited)
        totals = self.holdings.totals
        if (
            self.placement is None
            and (unsettled := ~totals["settled"] & (totals["heard"] > 0)).any()
        ):
            # All series are at hand, so no roll call is needed: a second slot shows who is there.
            linked = sum(np.bincount(m.totals, minlength=len(totals)) for m in self.members)
            moved = totals["started"] | (totals["newest"] > totals["next"])
            (numbers,) = np.nonzero(unsettled & moved & (totals["heard"] >= linked))
            totals["settled"][numbers] = True
            self.holdings.close(numbers)

    def _answer(self, call: Message) -> None:
        """A total among the members may be about to close, and is then not stood in for."""
        totals, (member, parent, _) = self.holdings.totals, self.topology.nested
        through, again = np.zeros(len(totals), np.int64), np.zeros(len(totals), bool)
        through[call.rows["total"]], again[call.rows["total"]] = (
            call.rows["slot"],
            call.rows["flag"],
        )
        oldest = totals["next"][member]
        is_open = (oldest > 0) & (oldest <= np.minimum(totals["newest"][member], through[parent]))
        # The first call only makes sure that the partial sums of those totals are on their way.
        busy = np.zeros(len(totals), bool)
        busy[parent[(through[parent] > 0) & (is_open | ~again[parent])]] = True
        through[busy] = 0
        if through.any():
            for members in self.members:
                members.stand_in(through)
            self._collect()
            self.peers.send_partials()
        answers = call.rows.copy()
        answers["flag"] = busy[answers["total"]]
        self.peers.send(call.sender, Kind.ANSWER, answers)

    def _take_answer(self, answers: Records) -> None:
        totals, numbers = self.holdings.totals, answers["total"].astype(np.int64)
        totals["busy"][numbers] |= answers["flag"]
        totals["unanswered"][numbers] -= 1
        numbers = numbers[(totals["unanswered"][numbers] == 0) & ~totals["busy"][numbers]]
        done = totals[numbers]
        through = np.where(done["backfill_at"] < done["called_at"], done["called"], 0)
        totals["settled"][numbers] |= (done["joined_at"] + SETTLE <= done["called_at"]) | (
            through > 0
        )
        self.holdings.close(numbers, through)

    def _reset(self) -> None:
        self._await_recount()
        self.peers.broadcast(Kind.RESET, NO_CALLS, self.token)

    def _await_recount(self) -> None:
        self.holdings.clear()
        self.peers.records["awaited"] = self.must_recount = True

    def _recount_for(self, request: Message) -> None:
        theirs = np.ones(len(self.holdings.totals), bool)
        if self.placement is not None:
            theirs = self.placement.holders == request.sender
        for members, pool in zip(self.members, self._pools, strict=True):
            for first in range(0, pool.index.count, _MEMBERS_AT_ONCE):
                end = min(first + _MEMBERS_AT_ONCE, pool.index.count)
                if len(partials := members.recount(theirs, first, end)):
                    self.peers.send(request.sender, Kind.RECOUNTED, merged(partials), request.token)
        self.peers.send(request.sender, Kind.RECOUNT_DONE, NO_CALLS, request.token)

    def _take_recount(self, message: Message, now: int) -> None:
        totals = self.holdings.totals
        if message.kind == Kind.RECOUNTED:
            self.holdings.take(message.rows, now, closes=False)
            step = self.holdings.ledger.rules["step"][message.rows["owner"]]
            joins = message.rows[(message.rows["joined"] > 0) & (message.rows["slot"] * step < now)]
            np.maximum.at(totals["floor"], joins["owner"], joins["slot"])
            return
        self.peers.records["awaited"][message.sender] = False
        if not self.peers.any_awaited:
            totals["settled"] = totals["restated"] = totals["heard"] > 0
            self.holdings.close(np.flatnonzero(totals["next"]))

    def _by_count(self, closings: Records) -> Iterator[Records]:
        if self.placement is None or not len(closings):
            yield from [closings] * bool(len(closings))
            return
        closings = closings[np.argsort(closings["total"], kind="stable")]
        is_first = np.diff(closings["total"], prepend=-1) != 0
        counts = closings["members"].astype(np.int64) << 32 | closings["reported"]
        changes = np.cumsum(np.diff(counts, prepend=0) != 0)
        turn = changes - np.maximum.accumulate(np.where(is_first, changes, 0))
        order = np.argsort(turn, kind="stable")
        yield from np.split(closings[order], np.flatnonzero(np.diff(turn[order])) + 1)

    def _collect(self, kind: Kind = Kind.PARTIALS) -> None:
        for members in self.members:
            if len(partials := members.take()):
                self.peers.add_partials(partials, kind)


def _seconds(now: float) -> int:
    """The wall clock, or 0 at the end of the input, when there is none."""
    return int(now) if now < LATEST else 0
