"""The service: it stays in the group through faults, and reports on itself."""

import asyncio
import contextlib
import logging
import os
import socket

import orjson

from greycast_stream.kafka.connection import PASSING_FAULTS, describe, wait_for_brokers
from greycast_stream.kafka.publisher import publishing
from greycast_stream.kafka.transport import LastingFault
from greycast_stream.service.api import add_api
from greycast_stream.service.counting import known_counters
from greycast_stream.service.http import DEFAULT_ADDRESS, serving, status_routes
from greycast_stream.service.memory import manage_memory
from greycast_stream.service.metrics import Metrics
from greycast_stream.service.monitor import Monitor
from greycast_stream.service.session import Session
from greycast_stream.service.source_reader import Sources
from greycast_stream.service.warm_up import warm_up
from greycast_stream.settings import Settings

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.metrics = Metrics(known_counters(settings))
        self.monitor = Monitor(settings, self.metrics)
        self.url = ""  # of /metrics and the probes, once it runs
        self._settings = settings
        self._name = f"{socket.gethostname()}-{os.getpid()}"
        self._stopping = asyncio.Event()

    def stop(self) -> None:
        """Have `run` commit what has been forecast, leave the group and return."""
        self._stopping.set()

    async def run(self) -> None:
        routes = status_routes(self.metrics, self.monitor)
        if self._settings.api:
            add_api(routes, self._settings)
        async with serving(routes, self._settings.http, DEFAULT_ADDRESS) as self.url:
            log.info("metrics and probes at %s", self.url)
            watching = asyncio.create_task(self.monitor.run())
            releasing = asyncio.create_task(manage_memory(self.metrics))
            try:
                await asyncio.to_thread(warm_up, self._settings)
                sources = await asyncio.to_thread(Sources, self._settings)
                self.metrics.counts.update(dict.fromkeys(sources.counters, 0))
                while not self._stopping.is_set():
                    await self._stay(Session(self._settings, self.metrics, sources))
            finally:
                watching.cancel()
                releasing.cancel()

    async def _stay(self, session: Session) -> None:
        """One session, until it fails, stalls or is stopped."""
        staying = asyncio.create_task(self._join(session))
        stopping = asyncio.create_task(self._stopping.wait())
        reporting = asyncio.create_task(self._report(session))
        try:
            while not (staying.done() or stopping.done()):
                await asyncio.wait([staying, stopping], timeout=1, return_when="FIRST_COMPLETED")
                if cause := self.monitor.hung():
                    session.end(TimeoutError(cause))
            session.end()
            if session.membership is None:
                staying.cancel()  # it may still be waiting for a broker
            await asyncio.wait([staying])
            if not staying.cancelled():
                staying.result()
        except LastingFault as error:
            if self.monitor.refusal != str(error):
                log.error("waiting for an operator: %s", error)
            self.monitor.refusal = str(error)
            await asyncio.wait([stopping], timeout=5)
        except PASSING_FAULTS as error:
            log.warning("joining the group anew: %s", describe(error))
            await asyncio.wait([stopping], timeout=1)
        finally:
            self.monitor.session = None
            for task in (staying, stopping, reporting):
                task.cancel()
            await asyncio.gather(staying, reporting, return_exceptions=True)

    async def _join(self, session: Session) -> None:
        await wait_for_brokers(self._settings)
        self.monitor.session = session
        await session.run()

    async def _report(self, session: Session) -> None:
        """Publish the metrics now and then, and once more when cancelled."""
        settings = self._settings
        await session.settled.wait()
        while True:
            with contextlib.suppress(*PASSING_FAULTS):
                async with publishing(settings) as publisher:

                    async def send() -> None:
                        report = orjson.dumps(self.metrics.report(self._name))
                        await publisher.send(
                            settings.topics.metrics, 0, [self._name.encode()], [report]
                        )
                        await publisher.flush()

                    try:
                        while True:
                            await asyncio.sleep(settings.metrics_interval)
                            await send()
                    except asyncio.CancelledError:
                        with contextlib.suppress(*PASSING_FAULTS):
                            await asyncio.wait_for(send(), 1)
                        raise
            await asyncio.sleep(settings.metrics_interval)
