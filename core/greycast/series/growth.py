"""Arrays that grow with the number of series."""

import contextlib
import math
import mmap

import numpy as np

from greycast.compiling.jit import Records

MAPPED_FROM = 2**20  # bytes
_HUGE_PAGES_FROM = 2**22  # as numpy has it


def with_room(array: Records, rows: int) -> Records:
    """`array`, or a longer copy, with at least `rows` rows. New rows are zero.

    The spare rows cost no memory until they are written.
    """
    if rows <= len(array):
        return array
    grown = _zeros((max(rows, 2 * len(array)), *array.shape[1:]), array)
    # As bytes, because numpy copies structured rows one field at a time.
    grown.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return grown


def _zeros(shape: tuple[int, ...], like: Records) -> Records:
    """A large array gets pages of its own. In reused memory, `np.zeros` would write every row."""
    size = math.prod(shape) * like.itemsize
    if size < MAPPED_FROM:
        return np.zeros(shape, like.dtype)
    pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    if size >= _HUGE_PAGES_FROM:
        # Not from the start, or a huge page could reach into the spare rows of a neighbour.
        with contextlib.suppress(AttributeError, OSError):  # only some systems have them
            pages.madvise(mmap.MADV_HUGEPAGE, mmap.PAGESIZE)
    return np.ndarray(shape, like.dtype, pages)
