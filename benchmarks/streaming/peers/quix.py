"""The job in Quix Streams: a stateful `apply`, with changelog topics and exactly-once.

It uses the in-memory store, which costs less here than the default RocksDB, and Quix's own JSON
serialisers, which are orjson. Linger follows librdkafka's advice for each goal. Compression would
only add CPU on loopback. The one kind of telemetry in this version, the Kafka client's metrics
push, is off.
"""

import sys
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache

from quixstreams import Application, State
from quixstreams.dataframe import StreamingDataFrame
from quixstreams.state.memory import MemoryStore

from benchmarks.streaming.job import HISTORY, HOUR, forecast, iso

PRODUCER = {"throughput": {"linger.ms": 100}, "latency": {"linger.ms": 0}}
CLIENT = {"enable.metrics.push": False, "socket.nagle.disable": True, "retry.backoff.ms": 10}

cached_iso = lru_cache(iso)


@lru_cache
def epoch(time: str) -> int:
    return int(datetime.fromisoformat(time).timestamp())


def on_reading(reading: dict, state: State) -> dict:
    time = epoch(reading["time"])
    values = reading.get("values") or [reading["value"]]
    end, history = state.get("history", (0, []))
    history = (history + values if time == end else values)[-HISTORY:]
    end = time + HOUR * len(values)
    state.set("history", (end, history))
    return forecast(reading["series"], cached_iso(end), history)


def run(
    job: Callable[[StreamingDataFrame], StreamingDataFrame],
    brokers: str,
    prefix: str,
    commit_ms: str,
    goal: str,
    folder: str,
) -> None:
    """`job` makes the forecasts of the input."""
    app = Application(
        broker_address=brokers,
        consumer_group=prefix + "forecaster",
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=int(commit_ms) / 1000,
        # An idle poll holds back the commit that is due.
        consumer_poll_timeout=0.02,
        state_dir=folder,
        producer_extra_config=CLIENT | PRODUCER[goal],
        consumer_extra_config=dict(CLIENT),
        loglevel="WARNING",
    )
    readings = app.dataframe(app.topic(prefix + "readings", value_deserializer="json"))
    readings.register_store(MemoryStore)
    job(readings).to_topic(app.topic(prefix + "forecasts", value_serializer="json"))
    app.run()


if __name__ == "__main__":
    run(lambda readings: readings.apply(on_reading, stateful=True), *sys.argv[1:])
