"""The Apache Kafka that the contenders share, set up as near to a real one as one node allows."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from greycast_stream.tools.broker import LocalBroker

JAVA_OPTIONS = (
    # As Kafka's own start script has them.
    "-XX:+UseG1GC",
    "-XX:MaxGCPauseMillis=20",
    "-XX:InitiatingHeapOccupancyPercent=35",
    "-XX:+ExplicitGCInvokesConcurrent",
    "-XX:MaxInlineLevel=15",
    # With that script's small heap, a pause of 20 ms would set the p99 of every second turn.
    "-Xms2g",
    "-Xmn1536m",
    "-XX:+AlwaysPreTouch",
)
PROPERTIES = {
    # Nearer Kafka's defaults than a local broker's: each round of these holds up requests.
    "log.cleaner.backoff.ms": "15000",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "10000",
    "log.retention.check.interval.ms": "15000",
    # The turns write gigabytes, which must leave the disk soon.
    "log.initial.task.delay.ms": "1000",
    "log.segment.delete.delay.ms": "0",
}

_open: list[LocalBroker] = []


@contextlib.contextmanager
def local_kafka() -> Iterator[LocalBroker]:
    """A new broker, or the one that an outer call holds open."""
    if _open:
        yield _open[0]
        return
    with (
        tempfile.TemporaryDirectory(prefix="greycast-bench-") as folder,
        LocalBroker(Path(folder), properties=PROPERTIES, heap="2g", tuning=JAVA_OPTIONS) as broker,
    ):
        _open.append(broker)
        try:
            yield broker
        finally:
            _open.clear()
