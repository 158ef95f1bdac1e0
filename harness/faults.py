"""Faults to inflict on workers and brokers, each over once every partition commits new input."""

import asyncio
import contextlib
import random
import signal
import time
from collections.abc import AsyncIterator, Awaitable, Callable

from aiokafka import TopicPartition

from greycast_stream.kafka.connection import PASSING_FAULTS
from greycast_stream.kafka.topics import administering
from greycast_stream.kafka.transport import Client, Group, connected
from greycast_stream.tools.broker import LocalCluster
from harness.cluster import Cluster, WorkerProcess

FAULTS = ("kill", "kill", "leave", "join", "join", *["freeze"] * 3, "broker", "coordinator")
_PATIENCE = 300  # seconds; enough for a worker that has to compile
_TRANSACTION = 1  # as a kind of coordinator


class Workers:
    """At least two workers. One that replaces another starts while the faults go on."""

    def __init__(self, cluster: Cluster, client: Client, group: Group) -> None:
        self.cluster, self.live = cluster, list[WorkerProcess]()
        self._client, self._group = client, group

    def fill(self, least: int) -> None:
        while len(self.live) < least:
            self.live.append(self.cluster.start_worker())

    async def working(self) -> list[WorkerProcess]:
        """Those that have partitions open. It waits until there are any."""
        found: list[WorkerProcess] = []

        def look() -> bool:
            found[:] = (w for w in self.live if w.get("/readyz")[0] == 200 and w.metric("series"))
            return bool(found)

        await self.until(lambda: asyncio.to_thread(look), "a worker with partitions")
        return found

    async def committing(self) -> None:
        """Returns once every partition has committed input that came after this call."""
        ends: dict[TopicPartition, int] = {}

        async def passed() -> bool:
            ends.update(ends or await self._ends())
            return await self._least_lead(ends) > 0

        await self.until(passed, "new commits in every partition")

    async def drained(self) -> None:
        """Returns once all input is committed, and the partial sums that it led to."""

        async def at_rest() -> bool:
            ends = await self._ends()
            return await self._least_lead(ends) >= 0 and ends == await self._ends()

        await self.until(at_rest, "the end of the input")

    async def until(self, check: Callable[[], Awaitable[bool]], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            for worker in self.live:
                if worker.process.poll() is not None:
                    raise RuntimeError(f"a worker ended by itself:\n{worker.log}")
            with contextlib.suppress(*PASSING_FAULTS):
                if await check():
                    return
            await asyncio.sleep(0.1)
        logs = "\n".join(worker.log[-4000:] for worker in self.live)
        raise RuntimeError(f"waited {_PATIENCE}s for {what}:\n{logs}")

    async def _ends(self) -> dict[TopicPartition, int]:
        topic = self._client.settings.topics.readings
        await self._client.refresh(topic)
        return await self._client.ends(self._client.partitions(topic))

    async def _least_lead(self, ends: dict[TopicPartition, int]) -> int:
        places = await self._group.committed(list(ends))
        return min((places[p].offset if p in places else 0) - end for p, end in ends.items())


@contextlib.asynccontextmanager
async def workers_of(cluster: Cluster) -> AsyncIterator[Workers]:
    async with connected(cluster.settings) as client:
        group = Group(client, [cluster.settings.topics.readings])  # it asks, and never joins
        try:
            yield Workers(cluster, client, group)
        finally:
            cluster.close()
            await group.leave()


class Faults:
    def __init__(self, workers: Workers, kafka: LocalCluster, rng: random.Random) -> None:
        self._workers, self._kafka, self._rng = workers, kafka, rng
        self._restart: asyncio.Task[None] | None = None

    async def inflict(self, fault: str) -> None:
        workers = self._workers
        await asyncio.sleep(self._rng.uniform(0, 0.3))
        if fault in ("broker", "coordinator"):
            await self._kill_broker(coordinator=fault == "coordinator")
        elif fault == "join":
            workers.fill(len(workers.live) + 1)
            await workers.live[-1].ready()
        else:
            await self._hit(self._rng.choice(await workers.working()), fault)
        await workers.committing()

    async def heal(self) -> None:
        """Returns once every broker runs, and has caught up."""
        if self._restart:
            await self._restart

        async def in_sync() -> bool:
            async with administering(self._workers.cluster.settings) as admin:
                topics = await admin.describe_topics()
            size = len(self._kafka.nodes)
            return all(len(p["isr"]) == size for topic in topics for p in topic["partitions"])

        await self._workers.until(in_sync, "every replica to be in sync")

    async def _hit(self, worker: WorkerProcess, fault: str) -> None:
        workers = self._workers
        if fault == "freeze":
            worker.send_signal(signal.SIGSTOP)
            await workers.committing()  # so others have taken its partitions
            worker.send_signal(signal.SIGCONT)
            return
        workers.live.remove(worker)
        if fault == "kill":
            worker.kill()
        elif await worker.stop() != 0:
            raise RuntimeError(f"a worker did not stop cleanly:\n{worker.log}")
        workers.fill(2)

    async def _kill_broker(self, coordinator: bool) -> None:
        """The workers must recover without it. It comes back during the next faults."""
        await self.heal()
        settings, nodes = self._workers.cluster.settings, self._kafka.nodes
        node = self._rng.choice(list(nodes))
        if coordinator:  # whoever has partition 0 uses both of its transactional ids
            name = f"{settings.topics.state}-0-{self._rng.choice('ab')}"
            async with administering(settings) as admin:
                node = await admin.find_coordinator(name, _TRANSACTION)
        await asyncio.to_thread(nodes[node].kill)
        await self._workers.committing()
        self._restart = asyncio.create_task(asyncio.to_thread(nodes[node].start))
