"""Restoring a partition, and bringing its state into line with the settings of this worker."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from aiokafka import TopicPartition

from greycast import Engine
from greycast.inner import reconfigured
from greycast_stream.errors import UserError
from greycast_stream.kafka.state_log import StateLog, stored_partition_count
from greycast_stream.kafka.transport import Client, Place
from greycast_stream.service.metrics import Metrics
from greycast_stream.service.partition import Partition
from greycast_stream.service.pipeline import Pipeline
from greycast_stream.state.frames import DamagedState
from greycast_stream.state.journal import Journal
from greycast_stream.state.snapshots import Position

log = logging.getLogger(__name__)

_AFRESH = "It was left as it is. To start afresh, set another topics.state"


async def open_partition(
    client: Client,
    metrics: Metrics,
    limits: Mapping[str, int],
    number: int,
    count: int,
    committed: Place | None,
    progress: Callable[[], object],
) -> Partition:
    """It writes nothing. There are `count` partitions, and `committed` is the group's offset."""
    settings, topics = client.settings, client.settings.topics
    state = StateLog(settings, number, count)
    where = f"the state in {topics.state}, partition {number},"
    try:
        journal = await state.restore(client, progress)
        made_for = journal.position.partitions if journal else None
        if journal is None:
            where = f"the state in {topics.state}, partition 0,"
            made_for = await stored_partition_count(client, topics.state)
    except DamagedState as error:
        raise UserError(f"{where} cannot be opened: {error}. {_AFRESH}") from None
    if made_for not in (None, count):
        raise UserError(
            f"{where} was made for a partition count of {made_for}, but {topics.readings} has"
            f" {count}. Stop the workers and run `greycast repartition`, which moves each series"
            " to its new partition"
        )

    # A journal replays under its snapshot's settings, and without fencing it needs a single
    # writer, so in each of these cases a new generation begins.
    changed = journal is not None and journal.engine.config != settings.engine
    needs_snapshot = journal is None or changed or not settings.transactional
    if journal is None:
        position = await _first_position(client, number, count, committed)
        journal = Journal(Engine(settings.engine), position)
    elif changed:
        try:
            journal.engine = await asyncio.to_thread(reconfigured, journal.engine, settings.engine)
        except ValueError as error:
            raise UserError(f"{where} does not fit the settings: {error}. {_AFRESH}") from None
        log.info("partition %d: the settings have changed; history is kept", number)

    if not settings.engine.raises_alerts:
        needs_snapshot |= await _drop_alerts_with_no_topic(client, journal.engine)
    _forget_scores(journal.engine)
    pipeline = Pipeline(settings, journal, metrics, number == 0, number, limits)
    partition = Partition(settings, number, pipeline, state)
    partition.needs_snapshot = needs_snapshot
    for role in ("readings", "signals"):
        if role not in journal.position.topic_ids:
            partition.note_topic(role, client.topic(getattr(topics, role)).id)
    metrics.counts["restores",] += 1
    log.info("partition %d: %d series", number, len(journal.engine))
    return partition


async def _drop_alerts_with_no_topic(client: Client, engine: Engine) -> bool:
    """Alerts from earlier settings are yet to be cleared, in a topic that may be gone by now."""
    waiting = [pool.forecaster.withdrawn for pool in engine.pools]
    if not (count := sum(map(len, waiting))):
        return False
    topic = client.settings.topics.alerts
    await client.persist(lambda: client.refresh(topic))
    if client.partitions(topic):
        return False
    log.warning("%d alerts are not cleared: there is no topic %s, or no right to it", count, topic)
    for alerts in waiting:
        alerts.clear()
    return True


def _forget_scores(engine: Engine) -> None:
    """The slots that a replay has scored were counted when they first closed."""
    engine.pools.take_scores()
    for pool in engine.pools:
        if pool.config.outlook:
            pool.forecaster.take_lead_scores()


async def _first_position(
    client: Client, number: int, count: int, committed: Place | None
) -> Position:
    """With no state, reading begins at the group's offset, or else at the start."""
    topics = client.settings.topics
    readings = TopicPartition(topics.readings, number)
    starts = await client.starts([readings, *client.partitions(topics.signals)])
    start = max(starts.pop(readings), committed.offset if committed else 0)
    return Position(count, start, {source.partition: at for source, at in starts.items()})
