"""The Kafka Streams peer's JVM, which serves one application after another and so stays warm."""

import atexit
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import psutil

from greycast_stream.tools.broker.install import COPY_DEPENDENCIES, find_java

PEER = Path(__file__).parent / "peers" / "kafka_streams"
OPTIONS = (
    "-Xms2g",
    "-Xmx2g",
    "-XX:+UseParallelGC",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
)


class Jvm:
    """It ends with this process, when its input closes."""

    def __init__(self) -> None:
        build = ["mvn", "--batch-mode", "--quiet", "compile", COPY_DEPENDENCIES]
        subprocess.run(build, cwd=PEER, check=True, stdout=sys.stderr)
        path = os.pathsep.join(str(PEER / "target" / part) for part in ("classes", "dependency/*"))
        descriptor, name = tempfile.mkstemp(prefix="greycast-bench-")
        self.log = Path(name)
        self._is_warm = False
        self.process = psutil.Popen(
            [str(find_java()), *OPTIONS, "-cp", path, "Forecaster"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=descriptor,
            text=True,
        )
        os.close(descriptor)
        atexit.register(self.log.unlink)

    @contextmanager
    def running(self, arguments: Sequence[str]) -> Iterator[psutil.Popen]:
        print(*arguments, sep="\t", file=self.process.stdin, flush=True)
        try:
            yield self.process
        finally:
            if self.process.poll() is None:
                print(file=self.process.stdin, flush=True)
                self.process.stdout.readline()  # it has closed the application

    def readings_to_warm(self, cold: int) -> int:
        """`cold` the first time. Later it has only to adjust to a new application."""
        was_warm, self._is_warm = self._is_warm, True
        return cold // 3 if was_warm else cold


jvm = cache(Jvm)
