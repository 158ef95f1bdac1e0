"""Meters in feeders, and Engines that exchange messages as partitions do."""

from collections import deque

import numpy as np

from greycast import Engine, Readings
from greycast.engine import receive
from greycast.saving.snapshot import reconfigured
from greycast.totals.messages import Message, Placement
from tests.core.driving import HOUR, MONDAY, daily_load, restarted

NOW = MONDAY + 400 * 24 * HOUR


def loads(names, slots):
    return {name: daily_load(slots, seed) * (1 + seed) for seed, name in enumerate(names)}


def by_hour(values, hours=None):
    """Readings of all series, an hour after another. NaN is a gap."""
    names, table = list(values), np.array(list(values.values())).T
    if hours is not None:
        table = np.where(np.isin(np.arange(len(table)), hours)[:, None], table, np.nan)
    hour, series = np.nonzero(~np.isnan(table))
    return Readings.of([names[s] for s in series], MONDAY + HOUR * hour, table[hour, series], HOUR)


def forecasts_of(name, outputs):
    """By the hour that had just closed, all that was issued."""
    found = {}
    for forecast in (f for output in outputs for f in output.next if f.series == name):
        found.setdefault((int(forecast.start.timestamp()) - MONDAY) // HOUR - 1, []).append(
            forecast
        )
    return found


class Partitions:
    """Each has a queue of readings and messages, as it has in the readings topic."""

    def __init__(self, config, count):
        self.engines = [Engine(config) for _ in range(count)]
        self.queues = [deque() for _ in range(count)]
        self.outputs, self.counts, self.now = [], {}, NOW
        for number in range(count):
            self._place(number)

    def send(self, readings):
        owners = np.array([self.owner(name) for name in readings.series.tolist()])
        for number, queue in enumerate(self.queues):
            queue.append(readings.take(owners == number))
        return self

    def owner(self, name):
        return sum(name.encode()) % len(self.engines)

    def run(self, *only):
        chosen = only or range(len(self.engines))
        while any(self.queues[number] for number in chosen):
            for number in chosen:
                if self.queues[number]:
                    self._take(number, self.queues[number].popleft())
        return self

    def wait(self, seconds, *only):
        """Let time pass, with a tick now and then for the partitions that have caught up."""
        for _ in range(0, seconds, 3):
            self.now += 3
            for number in only or range(len(self.engines)):
                self._publish(number, self.engines[number].tick(self.now))
            self.run(*only)
        return self

    def restart(self, number, config=None):
        self.engines[number] = restarted(self.engines[number])
        if config is not None:
            self.engines[number] = reconfigured(self.engines[number], config)
            self._place(number)
            self.engines[number] = restarted(self.engines[number])  # as the service stores it

    def _place(self, number):
        totals = self.engines[number].pools.totals
        holders = np.array([self.owner(name) for name in totals.topology.totals.names.tolist()])
        totals.place(Placement(number, len(self.engines), 2000, holders.astype(np.uint16)))

    def _take(self, number, work):
        engine = self.engines[number]
        if isinstance(work, Readings):
            self._publish(number, engine.ingest(work, self.now))
            return
        for output in receive(engine, Message.decode(work), self.now):
            self._publish(number, output)
        self._publish(number)

    def _publish(self, number, *outputs):
        totals = self.engines[number].pools.totals
        self.outputs += outputs
        for output in outputs:
            numbers = totals.topology.totals.find(output.next.columns()[0])
            for forecast, total in zip(output.next, numbers, strict=True):
                if total >= 0:
                    self.counts[forecast] = tuple(map(int, totals.holdings.counts(total)))
        while totals.peers.outgoing:
            partition, message = totals.peers.outgoing.popleft()
            self.queues[partition].append(message.encode())
