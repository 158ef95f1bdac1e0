"""Totals as facts and named arrays, which are part of the stored format.

Nothing here survives other settings or another partition count: the totals then recount.
"""

from typing import Any

import numpy as np

from greycast.compiling.jit import Records
from greycast.readings import Names
from greycast.series.calendar import LATEST
from greycast.totals.exchange import Exchange
from greycast.totals.messages import Placement
from greycast.totals.partials import PARTIAL
from greycast.totals.peers import PEER
from greycast.totals.reporting import IN_PART, MEMBER, STAND_IN
from greycast.totals.sums import SUM, TOTAL
from greycast.totals.table import held, table_of
from greycast.totals.topology import Topology

_LAST_SLOT = LATEST // 300 + 999


def topology_facts(topology: Topology) -> dict[str, Any]:
    return {
        "digest": topology.digest,
        "totals": topology.totals.names.tolist(),
        "named": topology.named.tolist(),
        "open_ended": topology.open_ended.tolist(),
    }


def topology_from(facts: dict[str, Any]) -> Topology:
    columns = np.array(facts["named"], np.int64), np.array(facts["open_ended"], bool)
    return Topology.recalled(int(facts["digest"]), Names.of(facts["totals"]), *columns)


def totals_saved(exchange: Exchange) -> tuple[dict[str, Any], dict[str, Records]]:
    facts = {name: getattr(exchange, name) for name in ("token", "begun", "must_recount")}
    facts["holds_back"] = exchange.peers.holds_back
    (own,) = np.nonzero(exchange.holdings.totals != np.zeros(1, TOTAL))
    placement = exchange.placement
    arrays = {
        "totals/placement": np.frombuffer(placement.encode() if placement else b"", np.uint8),
        "totals/peers": exchange.peers.records,
        "totals/unsent": exchange.peers.unsent.sums,
        "totals/own": own,
        "totals/state": exchange.holdings.totals[own],
        "totals/sums": held(exchange.holdings.ledger.sums),
    }
    for number, members in enumerate(exchange.members):
        count = members.link()  # first, since it replaces the array
        arrays[f"totals/{number}/members"] = members.members[:count]
        arrays[f"totals/{number}/stand_ins"] = held(members.stand_ins)
    return facts, arrays


def totals_size(exchange: Exchange) -> int:
    tables = exchange.holdings.ledger.sums, *(members.stand_ins for members in exchange.members)
    members = sum(members.link() for members in exchange.members) * MEMBER.itemsize
    return (
        members + 30 * exchange.topology.totals.count + sum(held(table).nbytes for table in tables)
    )


def restore_totals(exchange: Exchange, facts: dict[str, Any], arrays: dict[str, Records]) -> None:
    """Call this once the pools have their series. ValueError if what was saved is not sound."""
    holdings, count = exchange.holdings, exchange.topology.totals.count
    if placement := arrays["totals/placement"].tobytes():
        exchange.place(Placement.decode(placement))
    peers = _checked(arrays["totals/peers"], PEER)
    _require(len(peers) == len(exchange.peers))
    exchange.peers.records, exchange.token = peers.copy(), int(facts["token"])
    exchange.peers.holds_back = bool(facts.get("holds_back"))
    unsent = _checked(arrays.get("totals/unsent", np.zeros(0, PARTIAL)), PARTIAL, "slot")
    _require(((unsent["owner"] >= 0) & (unsent["owner"] < count)).all())
    exchange.peers.unsent.add(unsent)
    exchange.begun, exchange.must_recount = bool(facts["begun"]), bool(facts["must_recount"])
    state = _checked(arrays["totals/state"], TOTAL, "next", "newest", "floor", "called")
    holdings.totals[arrays["totals/own"]] = state
    sums = _checked(arrays["totals/sums"], SUM, "slot")
    _require(((sums["owner"] >= 0) & (sums["owner"] < count)).all())
    holdings.ledger = holdings.ledger._replace(sums=table_of(sums))
    for number, members in enumerate(exchange.members):
        saved = _checked(arrays[f"totals/{number}/members"], MEMBER, "newest", "accounted")
        stand_ins = _checked(arrays[f"totals/{number}/stand_ins"], STAND_IN, "slot")
        _require(len(saved) == members.link() and (stand_ins["state"] <= IN_PART).all())
        _require(((stand_ins["owner"] >= 0) & (stand_ins["owner"] < len(saved))).all())
        members.members[: len(saved)], members.stand_ins = saved, table_of(stand_ins)


def _checked(array: Records, dtype: np.dtype[Any], *slots: str) -> Records:
    _require(array.ndim == 1 and array.dtype == dtype)
    _require(all(((array[name] >= 0) & (array[name] <= _LAST_SLOT)).all() for name in slots))
    return array


def _require(holds: Any) -> None:
    if not holds:
        raise ValueError("the snapshot's totals are not valid")
