"""Keeping freed memory during a backlog, and handing it back to the system afterwards.

Left to itself, glibc does the opposite. It gives back a fetch's buffers only to take the same pages
again for the next, and after a restore it keeps hundreds of megabytes that lie between the arrays.
"""

import asyncio
import ctypes
import sys

from greycast_stream.service.metrics import Metrics

_BACKLOG = 10_000  # readings
_REST = 10  # seconds
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # the options of `mallopt`
_KEPT_BYTES, _LARGEST_REUSED = 2**27, 2**25


async def manage_memory(metrics: Metrics) -> None:
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if libc is None or not hasattr(libc, "malloc_trim"):
        return
    libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
    while True:
        while metrics.gauges["lag"] > _BACKLOG:
            await asyncio.sleep(0.5)
        libc.malloc_trim(0)
        await asyncio.sleep(_REST)
