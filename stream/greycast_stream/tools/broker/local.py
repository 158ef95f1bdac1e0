"""Starts and stops the Java process of one Kafka node."""

import base64
import contextlib
import os
import re
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from filelock import FileLock, Timeout

from greycast_stream.errors import UserError
from greycast_stream.tools.broker.install import BrokerUnavailable, find_java, kafka_jars
from greycast_stream.tools.broker.properties import DATA_FOLDER, HOST, server_properties

START_SECONDS = 180
STOP_SECONDS = 20
PROPERTIES_FILE = "greycast-broker.properties"
READY = b"Kafka Server started"

# The quick compiler and the simplest collector start soonest, and leave the cores to clients.
QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
JAVA_OPTIONS = (
    "-XX:-UsePerfData",
    "-XX:+ExitOnOutOfMemoryError",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSZ",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)

# Its input closes when this process ends in any way, SIGKILL included. Linux's parent-death
# signal would not do: it fires as soon as the thread that started the broker ends.
WATCHDOG = "import os, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), 9)"


class Quorum(NamedTuple):
    """What a node must have agreed with the others of its cluster."""

    cluster_id: str
    controller_port: int


class LocalBroker:
    """Apache Kafka on loopback, with its data and its log in `directory`.

    Port 0 picks a free one, by choice the one that the directory had before. `properties` add to
    or replace the server properties; listeners named there join the built-in ones.
    `format_arguments` go to Kafka's storage tool when the directory is new, and `tuning` to
    Java. The broker never outlives this process.
    """

    def __init__(
        self,
        directory: Path,
        port: int = 0,
        properties: Mapping[str, str] | None = None,
        format_arguments: Sequence[str] = (),
        heap: str = "512m",
        quorum: Quorum | None = None,
        tuning: Sequence[str] = QUICK_START,
    ) -> None:
        self.directory = directory.absolute()
        self.port = port or _earlier_port(self.directory) or free_port()
        self.address = f"{HOST}:{self.port}"
        self.log = self.directory / "greycast-broker.log"
        self._properties = dict(properties or {})
        self._format_arguments = tuple(format_arguments)
        self._heap, self._quorum, self._tuning = heap, quorum, tuple(tuning)
        self._process: subprocess.Popen[bytes] | None = None
        self._log_start = 0
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def pid(self) -> int | None:
        """The Java process, or None while the broker is not running."""
        return self._process.pid if self._process and self._process.poll() is None else None

    def start(self) -> None:
        """Return once clients are served. A later start keeps the port and the data."""
        if self.pid:
            return
        self.kill()
        try:
            _check_port(self.port)
            self._claim_directory()
            java = [str(find_java()), f"-Xmx{self._heap}", *self._tuning, *JAVA_OPTIONS]
            java += ["-cp", str(kafka_jars() / "*")]
            quorum = self._quorum or Quorum(new_cluster_id(), free_port(self.port))
            properties = server_properties(self.port, quorum.controller_port, self._properties)
            (self.directory / PROPERTIES_FILE).write_text(properties)
            if not (self.directory / DATA_FOLDER / "meta.properties").exists():
                self._format(java, quorum.cluster_id)
            self._process = self._spawn([*java, "kafka.Kafka", PROPERTIES_FILE], self._cleanup)
            self._await_ready(self._process)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down in good order."""
        try:
            if self._process:
                self._process.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(STOP_SECONDS)
        finally:
            self.kill()

    def kill(self) -> None:
        """End at once, as in a crash."""
        self._cleanup.close()
        self._process = None

    def wait(self) -> None:
        """Block while the broker runs, and raise with the cause if it ends by itself."""
        if process := self._process:
            raise self._failure(f"ended with status {process.wait()}")

    def _claim_directory(self) -> None:
        try:
            self.directory.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.directory / "greycast-broker.lock", timeout=0, thread_local=False)
            self._cleanup.enter_context(lock)
        except Timeout:
            raise UserError(
                f"another broker is using {self.directory}; stop it, or choose another folder"
            ) from None
        except OSError as error:
            raise UserError(
                f"cannot keep the broker's data in {self.directory}: {error.strerror}; "
                "choose another folder"
            ) from error

    def _format(self, java: list[str], cluster_id: str) -> None:
        arguments = [f"--cluster-id={cluster_id}", "--config", PROPERTIES_FILE]
        tool = [*java, "kafka.tools.StorageTool", "format", *arguments, *self._format_arguments]
        with contextlib.ExitStack() as cleanup:
            if self._spawn(tool, cleanup).wait():
                raise self._failure("could not prepare its data folder")

    def _spawn(self, command: list[str], cleanup: contextlib.ExitStack) -> subprocess.Popen[bytes]:
        # In sessions of their own, so that Ctrl-C lets clients finish before the broker goes.
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            try:
                process = subprocess.Popen(
                    command,
                    cwd=self.directory,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
            except OSError as error:
                raise BrokerUnavailable(
                    f"cannot run {command[0]}: {error.strerror}; set JAVA_HOME to a working Java"
                ) from error
        cleanup.enter_context(process)
        cleanup.callback(process.kill)
        watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", WATCHDOG, str(process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        cleanup.enter_context(watchdog)
        cleanup.callback(watchdog.kill)
        return process

    def _await_ready(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while READY not in self._output():
            if process.poll() is not None:
                raise self._failure("did not start")
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready after {START_SECONDS} s")
            time.sleep(0.05)

    def _output(self) -> bytes:
        """What the latest Java process has logged."""
        with self.log.open("rb") as log:
            log.seek(self._log_start)
            return log.read()

    def _failure(self, what: str) -> BrokerUnavailable:
        lines = self._output().decode(errors="replace").splitlines()
        lines = [line for line in lines if line[:1].strip() and " INFO " not in line]
        # Java names the root cause last.
        causes = [line for line in lines if re.search(r"\w(Exception|Error): ", line)] or lines
        cause = causes[-1].removeprefix("Caused by: ") if causes else "it logged no cause"
        return BrokerUnavailable(f"Kafka on {self.address} {what}: {cause} (see {self.log})")


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def free_port(*taken: int) -> int:
    """A loopback port that nothing listens on just now."""
    while True:
        with socket.create_server((HOST, 0)) as probe:
            port: int = probe.getsockname()[1]
        if port not in taken:
            return port


def _earlier_port(directory: Path) -> int | None:
    """Kafka finishes a transaction that a crash interrupted by calling its own former address."""
    with contextlib.suppress(OSError, UserError):
        properties = (directory / PROPERTIES_FILE).read_text()
        if found := re.search(rf"^listeners=PLAINTEXT://{HOST}:(\d+)", properties, re.MULTILINE):
            _check_port(int(found[1]))
            return int(found[1])
    return None


def _check_port(port: int) -> None:
    if not 0 < port < 1 << 16:
        raise UserError(f"{port} is not a port; choose one from 1 to 65535")
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise UserError(f"cannot listen on {HOST}:{port}: {cause}; choose another port") from error
