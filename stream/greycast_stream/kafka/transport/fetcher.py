"""Reading committed records: one request to each broker, for all the partitions that it leads."""

import asyncio
import contextlib
import functools
import time
from collections.abc import AsyncIterator, Collection
from typing import NamedTuple

from aiokafka import TopicPartition

from greycast_stream.kafka.transport import messages
from greycast_stream.kafka.transport.channel import Address, Channel
from greycast_stream.kafka.transport.client import RETRIABLE, Client, Place, cancel, name_of
from greycast_stream.kafka.transport.faults import (
    OFFSET_OUT_OF_RANGE,
    PATIENCE,
    LastingFault,
    check,
    is_retriable,
)
from greycast_stream.kafka.transport.wire import Message
from greycast_stream.records.batches import CorruptBatch, Fetched, read_batches

_WAIT = 0.25  # seconds that a broker holds a fetch for which it has nothing
# The next fetch leaves no sooner than this after a small reply. A burst is then taken in a few
# rounds, not record by record, which costs the worker and the broker more time than it saves.
_LINGER = 0.002
_PARTITION_BYTES, _REPLY_BYTES = 2**20, 4 * 2**20
_BACKLOG_BYTES = 2**16  # a reply this large means that more is waiting
_CORRUPT_TRIES = 3


class Gap(NamedTuple):
    """Reading could not go on from `left`, and goes on from the partition's start, `place`."""

    source: TopicPartition
    cause: str  # "remade", "truncated" or "deleted"
    left: Place
    place: Place

    def __str__(self) -> str:
        where, left, start = name_of(self.source), self.left.offset, self.place.offset
        if self.cause == "deleted":
            return f"{where}: Kafka deleted offsets {left} to {start - 1} before they were read"
        what = "was deleted and made again" if self.cause == "remade" else "was truncated"
        return (
            f"{where}: the topic {what}, so offset {left} no longer applies."
            " Reading goes on from its start, and history is kept"
        )


class _Answer(NamedTuple):
    source: TopicPartition
    asked: Place
    found: Message | Gap


class Fetcher:
    def __init__(self, client: Client, empty_too: bool = False) -> None:
        """With `empty_too`, `poll` also reports each partition that was asked for in vain."""
        # What to read, and from where. It may be changed at any time, even during a fetch.
        self.places: dict[TopicPartition, Place] = {}
        # Of each partition's last reply: its stable end, and the monotonic time of the request.
        self.seen: dict[TopicPartition, tuple[int, float]] = {}
        self._client, self._empty_too = client, empty_too
        self._waiting, self._prompt = client.channel(), client.channel()
        self._fetches: dict[Address, asyncio.Task[list[_Answer]]] = {}
        self._news = asyncio.Event()
        self._linger_until = 0.0
        self._corrupt: dict[tuple[TopicPartition, int], int] = {}

    def wake(self, *_: object) -> None:
        """Have `poll` return now."""
        self._news.set()

    async def poll(self, seconds: float = _WAIT) -> list[Fetched | Gap]:
        """What has arrived, if need be after a wait. A broker that is away gives nothing."""
        self._start_fetches()
        if not self._news.is_set():
            timer = asyncio.get_running_loop().call_later(min(seconds, _WAIT), self._news.set)
            try:
                await self._news.wait()
            finally:
                timer.cancel()
        self._news.clear()
        done = [broker for broker, fetch in self._fetches.items() if fetch.done()]
        answers = [answer for broker in done for answer in self._fetches.pop(broker).result()]
        news = self._accept(answers)
        size = sum(len(a.found["records"]) for a in answers if not isinstance(a.found, Gap))
        if done:
            self._linger_until = time.monotonic() + _LINGER if 0 < size <= _BACKLOG_BYTES else 0.0
        if size > _BACKLOG_BYTES:
            self._start_fetches()  # the broker prepares the next while the caller works
            await asyncio.sleep(0)
        return news

    async def catch_up(self, sources: Collection[TopicPartition]) -> AsyncIterator[Fetched | Gap]:
        """All that has been committed to these partitions by now, unless they are deleted."""
        ends: dict[TopicPartition, int] = {}
        moved_at = time.monotonic()
        while behind := [
            source
            for source in filter(self._client.exists, sources)
            if source not in ends or self.places[source].offset < ends[source]
        ]:
            answers = await self._client.persist(functools.partial(self._fetch_now, behind))
            for source, _, found in answers:
                if isinstance(found, Gap):
                    ends.pop(source, None)
                else:
                    ends.setdefault(source, found["stable_end"])
            for news in self._accept(answers):
                yield news
                moved_at = time.monotonic()
            if time.monotonic() - moved_at > PATIENCE:
                raise TimeoutError(f"no progress in {name_of(behind[0])}")

    async def aclose(self) -> None:
        try:
            await cancel(*self._fetches.values())
        finally:
            self._waiting.close()
            self._prompt.close()

    def _start_fetches(self) -> None:
        led: dict[Address, dict[TopicPartition, Place]] = {}
        for source, place in self.places.items():
            leader = self._client.leader(source)
            if leader is not None and leader not in self._fetches:
                led.setdefault(leader, {})[source] = place
        for leader, asked in led.items():
            self._fetches[leader] = asyncio.create_task(self._fetch_or_rest(leader, asked))

    async def _fetch_or_rest(
        self, broker: Address, asked: dict[TopicPartition, Place]
    ) -> list[_Answer]:
        try:
            if (linger := self._linger_until - time.monotonic()) > 0:
                await asyncio.sleep(linger)
            return await self._fetch(self._waiting, broker, asked, _WAIT)
        except RETRIABLE:
            await asyncio.sleep(0.05)
            with contextlib.suppress(*RETRIABLE):
                await self._client.refresh()
            return []
        finally:
            self._news.set()

    async def _fetch_now(self, sources: list[TopicPartition]) -> list[_Answer]:
        answers = []
        for broker, led in self._client.by_leader(filter(self._client.exists, sources)).items():
            answers += await self._fetch(self._prompt, broker, {s: self.places[s] for s in led}, 0)
        return answers

    async def _fetch(
        self, channel: Channel, broker: Address, asked: dict[TopicPartition, Place], wait: float
    ) -> list[_Answer]:
        ids = {name: self._client.topic(name).id for name in {source.topic for source in asked}}
        remade = [
            _Answer(source, place, Gap(source, "remade", place, Place(0, ids[source.topic])))
            for source, place in asked.items()
            if place.topic_id != ids[source.topic] and place.topic_id and ids[source.topic]
        ]
        if remade:
            return remade
        topics = messages.by_topic(
            (s, {"partition": s.partition, "offset": at.offset, "most_bytes": _PARTITION_BYTES})
            for s, at in asked.items()
        )
        for topic in topics:
            topic["id"] = bytes.fromhex(ids[topic["name"]])
        names = {topic["id"]: topic["name"] for topic in topics}
        request = {"wait_ms": int(1000 * wait), "most_bytes": _REPLY_BYTES, "rack": ""}
        asked_at = time.monotonic()
        reply = await channel.ask(broker, messages.FETCH, request | {"topics": topics})
        check(reply.get("error", 0), "a fetch")
        for topic in reply["topics"]:
            topic.setdefault("name", names.get(topic.get("id")))

        answers, failed = [], []
        for source, entry in messages.by_partition(reply):
            if entry["error"] == OFFSET_OUT_OF_RANGE:
                if gap := await self._gap(source, asked[source]):
                    answers.append(_Answer(source, asked[source], gap))
            elif entry["error"]:
                failed.append((is_retriable(entry["error"]), source, entry["error"]))
            elif entry["records"] or not wait or self._empty_too:
                entry["asked_at"] = asked_at
                answers.append(_Answer(source, asked[source], entry))
        for may_pass, source, code in sorted(failed):
            # One partition's passing trouble does not hold up the records of the others.
            if not (may_pass and wait and answers):
                check(code, f"a fetch from {name_of(source)}")
        return answers

    async def _gap(self, source: TopicPartition, place: Place) -> Gap | None:
        await self._client.refresh()
        if place.topic_id not in ("", self._client.topic(source.topic).id):
            return None  # it was made again, as the next fetch finds
        start = (await self._client.starts([source]))[source]
        cause = "deleted" if place.offset < start else "truncated"
        return Gap(source, cause, place, place._replace(offset=start))

    def _accept(self, answers: list[_Answer]) -> list[Fetched | Gap]:
        news: list[Fetched | Gap] = []
        for source, asked, found in answers:
            if self.places.get(source) != asked:
                continue
            if isinstance(found, Gap):
                self.places[source] = found.place
                news.append(found)
            elif (records := self._open(source, asked, found)) is not None:
                self.seen[source] = found["stable_end"], found["asked_at"]
                # A full reply leaves out the last partitions, so those that were served go last.
                del self.places[source]
                self.places[source] = Place(records.next_offset, asked.topic_id)
                news.append(records)
        return news

    def _open(self, source: TopicPartition, asked: Place, found: Message) -> Fetched | None:
        if not (found["records"] or self._empty_too):
            return None
        aborted = [(entry["producer"], entry["offset"]) for entry in found["aborted"]]
        try:
            records = read_batches(
                found["records"], source.topic, source.partition, asked.offset, aborted
            )
        except CorruptBatch as error:
            key = source, asked.offset
            self._corrupt[key] = self._corrupt.get(key, 0) + 1
            if self._corrupt[key] < _CORRUPT_TRIES:
                return None
            raise LastingFault(
                0,
                f"{name_of(source)} cannot be read at offset {asked.offset}: {error}."
                " Repair that replica, or delete the records up to there",
            ) from None
        return records if records.next_offset > asked.offset or self._empty_too else None
