"""Runs `greycast` under a sampling profiler. SIGUSR1 prints the CPU seconds since the last one.

Time in compiled code and in system calls counts for the Python file that called it.
"""

import json
import signal
import sys
import time
from collections import Counter
from types import FrameType

from greycast_stream.cli import main

MARK = "profile: "
# A sample belongs to the innermost frame whose path has one of these in it.
PARTS = {
    "aiokafka/": "requests",
    "asyncio/selector_events.py": "requests",
    "greycast_stream/kafka/": "requests",
    "greycast_stream/records/batches/reading.py": "fetching",
    "greycast_stream/records/batches/writing.py": "producing",
    "greycast_stream/records/forecasts.py": "encoding",
    "greycast_stream/records/": "decoding",
    "core/greycast/": "engine",
    "greycast_stream/state/": "state",
    "greycast_stream/": "service",
    "asyncio/": "event_loop",
}
PASSING_THROUGH = "compiling/direct.py"  # a kernel called through it counts for its caller


class Sampler:
    def __init__(self) -> None:
        self._seconds: Counter[str] = Counter()
        self._last = time.process_time()

    def sample(self, _: int, frame: FrameType | None) -> None:
        # Signals wait for a compiled call to return, so a sample weighs the time since the last.
        before, self._last = self._last, time.process_time()
        self._seconds[_part(frame)] += self._last - before

    def report(self, *_: object) -> None:
        print(MARK + json.dumps(self._seconds), flush=True)
        self._seconds.clear()


def _part(frame: FrameType | None) -> str:
    while frame is not None:
        file = frame.f_code.co_filename
        for piece, part in PARTS.items():
            if piece in file and not file.endswith(PASSING_THROUGH):
                return part
        frame = frame.f_back
    return "service"


if __name__ == "__main__":
    sampler = Sampler()
    signal.signal(signal.SIGPROF, sampler.sample)
    signal.signal(signal.SIGUSR1, sampler.report)
    signal.setitimer(signal.ITIMER_PROF, 0.004, 0.004)
    sys.exit(main(sys.argv[1:]))
