"""State that uses what format 2 adds, with what its own release went on to publish.

`python -m tests.stream.state.format_2` makes the sample. Once released it is never made again: it
stands for what users have stored.
"""

import base64
import gzip
import tempfile
from collections import deque
from pathlib import Path

import orjson

from greycast import Engine
from greycast_stream.kafka.state_log import StateLog
from greycast_stream.service.metrics import Metrics
from greycast_stream.service.pipeline import Pipeline
from greycast_stream.settings import load_settings
from greycast_stream.state.journal import Journal
from greycast_stream.state.snapshots import Position
from tests.core.driving import DAY, HOUR, MONDAY, daily_load
from tests.stream.service.traffic import records
from tests.stream.state.released import SAMPLES

SAMPLE = SAMPLES / "format-2.json.gz"
SNAPSHOT, STOP, END = 20 * 24 + 12, 21 * 24 + 14, 22 * 24 + 2  # hours; an alert stands at the stop

CONFIG = """
timezone = "Europe/Berlin"
weekend = ["fri", "sat"]
quantiles = [0.05, 0.95]
silent_after = "3h"
expire_after = 0

[[total]]
name = "feeder"
members = ["home-1", "home-2"]

[[group]]
match = "feeder"
model = "auto"
outlook = "6h"
capacity = 2200

[[group]]
match = "home-*"
model = "light"

[[group]]
match = "scada"
hold = "6h"
"""


def hour_of(hour):
    """What arrives for one hour. A home is silent across the stop, and the point seldom reports."""
    start, loads = MONDAY + hour * HOUR, [daily_load(END, seed).round(2) for seed in range(3)]
    readings = [{"series": "home-1", "seconds": HOUR, "value": loads[0][hour]}]
    if not STOP - 5 <= hour < STOP + 2:
        readings.append({"series": "home-2", "seconds": HOUR, "value": loads[1][hour]})
    if hour % 4 == 0:
        readings.append({"series": "scada", "value": loads[2][hour]})
    signals = [
        {"type": kind, "start": start + DAY, "seconds": DAY, "value": value + hour % 7}
        for kind, value in (("wind", 3), ("irradiance", 200), ("temperature", 9))
        if hour % 24 == 0
    ]
    readings = [one | {"time": start, "value": float(one["value"])} for one in readings]
    return {"now": start + HOUR, "signals": signals, "readings": readings}


def settings_of(config):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "greycast.toml").write_text(config)
        return load_settings(Path(folder, "greycast.toml"), environment={})


def serve(settings, journal, hours):
    """Run one partition over these hours, with its timers. Returns all that it publishes."""
    pipeline, position = Pipeline(settings, journal, Metrics([]), lead=True), journal.position
    published = []

    def send(outgoing, now):
        waiting = deque(outgoing)
        while waiting:
            out = waiting.popleft()
            if out.topic == settings.topics.readings:  # partial sums come straight back
                waiting += pipeline.readings(records(out.values, position.readings), now)
            else:
                published.extend(map(orjson.loads, out.values))

    for hour in hours:
        now = hour["now"]
        send(pipeline.signals(records(hour["signals"], position.signals.get(0, 0)), now), now)
        send(pipeline.readings(records(hour["readings"], position.readings), now), now)
        for later in (now + 600, now + 1200):
            send(pipeline.tick(later), later)
    return published


def _make():
    settings = settings_of(CONFIG)
    journal, log = Journal(Engine(settings.engine), Position(1)), StateLog(settings, 0, 1)
    serve(settings, journal, map(hour_of, range(SNAPSHOT)))
    state = list(log.snapshot_records(journal, 0, 50_000))
    for hour in range(SNAPSHOT, STOP):
        serve(settings, journal, [hour_of(hour)])
        state += log.entry_records(journal, 50_000)
    later = [hour_of(hour) for hour in range(STOP, END)]
    return {
        "config": CONFIG,
        "state": [(key.decode(), base64.b64encode(value).decode()) for key, value in state],
        "later": later,
        "published": serve(settings, journal, later),
    }


if __name__ == "__main__":
    made = gzip.compress(orjson.dumps(_make()))
    with SAMPLE.open("xb") as file:
        file.write(made)
