"""Runs the benchmarks, prints their figures, and writes them as one flat JSON object.

A key with `_vs_` in it is a speed ratio within this run, and higher is better. Each benchmark's
module states its method. Figures mean something only on an otherwise idle machine.
"""

import argparse
import contextlib
import functools
import importlib
import importlib.metadata
import json
import os
import platform
import re
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

import psutil
from rich.console import Console

from benchmarks.streaming.broker import local_kafka
from benchmarks.streaming.job import QUICK, Sizes
from benchmarks.tables import ranges, table
from greycast_stream.tools.broker import BrokerUnavailable
from greycast_stream.tools.broker.install import KAFKA_VERSION, find_java

# A part is a module with a `measure`. Those that need a broker share one, and take the sizes.
IN_PROCESS = {name: f"benchmarks.{name}" for name in ("kernels", "engine", "learner", "startup")}
STREAMING = {
    "throughput": "benchmarks.streaming.throughput",
    "latency": "benchmarks.streaming.latency",
    "scale": "benchmarks.streaming.scale",
    "sources": "benchmarks.sources",
    "totals": "benchmarks.totals",
    "profile": "benchmarks.streaming.profile",
}
ON_REQUEST = ("startup", "totals", "profile")
PACKAGES = ("aiokafka", "numba", "numpy", "orjson", "quixstreams", "river")


def main() -> int:
    options = arguments()
    console = Console(markup=False, highlight=False)
    if options.ranges:
        console.print(ranges([json.loads(file.read_text()) for file in options.ranges]))
        return 0
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no worker is left behind
    results: dict[str, object] = {"machine": machine(), "quick": options.quick}
    console.print(", ".join(f"{key} {value}" for key, value in results["machine"].items()))
    usual = [
        n for n in (STREAMING if options.quick else IN_PROCESS | STREAMING) if n not in ON_REQUEST
    ]
    failed = []
    with contextlib.ExitStack() as brokers:
        for name in options.only or usual:
            console.print(f"\n{name}", style="bold")
            began = time.monotonic()
            try:
                figures = measure(name, QUICK if options.quick else Sizes(), brokers)
            except Exception:  # The others' figures are still worth having.
                traceback.print_exc()
                failed.append(name)
                continue
            console.print(table(figures, caption=f"took {time.monotonic() - began:.0f} s"))
            results |= figures
            if options.out:
                options.out.write_text(json.dumps(results, indent=2) + "\n")
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add, parts = parser.add_argument, [*IN_PROCESS, *STREAMING]
    add("--out", type=Path, metavar="FILE", help="write the figures as JSON")
    add(
        "--only",
        nargs="+",
        choices=parts,
        metavar="PART",
        help=f"of {', '.join(parts)}; the default is all but {', '.join(ON_REQUEST)}",
    )
    add(
        "--quick",
        action="store_true",
        help="try the streaming benchmarks at a size too small for their figures to count",
    )
    add(
        "--ranges",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="run nothing, and print each figure's range over these earlier runs",
    )
    options = parser.parse_args()
    if options.out and not options.out.absolute().parent.is_dir():
        parser.error(f"--out: there is no folder {options.out.parent}")
    for file in options.ranges or ():
        if not file.is_file():
            parser.error(f"--ranges: there is no file {file}")
    return options


def measure(name: str, sizes: Sizes, brokers: contextlib.ExitStack) -> dict[str, float]:
    if name in IN_PROCESS:
        brokers.close()
        return importlib.import_module(IN_PROCESS[name]).measure()
    fill_kernel_cache()
    brokers.enter_context(local_kafka())
    return importlib.import_module(STREAMING[name]).measure(sizes)


@functools.cache
def fill_kernel_cache() -> None:
    """A worker that compiles keeps 100 MB more than one that does not, which would skew memory."""
    subprocess.run([sys.executable, "-m", "greycast_stream.service.warm_up"], check=True)


def machine() -> dict[str, object]:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "load_average": round(psutil.getloadavg()[0], 2),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "java": _java_version(),
        "kafka": KAFKA_VERSION,
        **{package: importlib.metadata.version(package) for package in PACKAGES},
    }


def _java_version() -> str:
    try:
        answer = subprocess.run([find_java(), "-version"], capture_output=True, text=True)
    except BrokerUnavailable:
        return "none"
    return answer.stderr.split('"')[1]


if __name__ == "__main__":
    sys.exit(main())
