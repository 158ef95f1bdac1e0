"""The nested job in Quix Streams, with the set-up of `benchmarks.streaming.peers.quix`.

The input is keyed by meter, so it is spared the repartitioning that a source always does.
"""

import sys

from quixstreams import State
from quixstreams.dataframe import StreamingDataFrame

from benchmarks.streaming.job import HISTORY, HOUR, forecast
from benchmarks.streaming.peers.quix import cached_iso, run


def on_metric(metric: dict, state: State) -> dict:
    time, fields = metric["timestamp"] // 10**9, metric["fields"]
    values = [watts / 1000 for watts in fields.get("values") or [fields["value"]]]
    end, history = state.get("history", (0, []))
    history = (history + values if time == end else values)[-HISTORY:]
    end = time + HOUR * len(values)
    state.set("history", (end, history))
    return forecast(metric["tags"]["meter"], cached_iso(end), history)


def job(metrics: StreamingDataFrame) -> StreamingDataFrame:
    power = metrics.filter(lambda metric: metric["name"] == "power")
    return power.apply(on_metric, stateful=True)


if __name__ == "__main__":
    brokers, prefix, commit_ms, folder = sys.argv[1:]
    run(job, brokers, prefix, commit_ms, "throughput", folder)
