"""Messages from before Kafka 0.11 (formats 0 and 1), which an old topic may still hold.

They are rare, so aiokafka reads them, with an object for each. They have no transactions.
"""

import struct
import zlib

import numpy as np
from aiokafka.errors import KafkaError
from aiokafka.record import MemoryRecords

from greycast_stream.records.batches.compression import open_batches
from greycast_stream.records.batches.layout import BATCH, CODEC, FORMAT, MAGIC, UNREADABLE
from greycast_stream.records.buffers import SLACK
from greycast_stream.records.rejects import LocalRecord

_HEAD = struct.Struct(">qi")  # the offset of its last record, and the length of the rest
_LENGTH = struct.Struct(">i")
_ATTRIBUTES = MAGIC + 1
_KEY = (18, 26)  # where the key's length is, by format
_NO_TIME = -1  # as Kafka has it; format 0 has no timestamps
_ENOUGH_RECORDS, _ENOUGH_BYTES = 50_000, 32 * 2**20  # the rest wait for the next fetch


def read_legacy(
    data: bytes, topic: str, partition: int, offset: int
) -> tuple[list[LocalRecord], int, bool]:
    """The records from `offset` on, up to the first message that is newer, damaged or cut off.

    Also the offset to go on from, and whether the last record is a whole message that could not be
    opened.
    """
    found: list[LocalRecord] = []
    at = size = 0
    while at + MAGIC < len(data) and len(found) < _ENOUGH_RECORDS and size < _ENOUGH_BYTES:
        last, length = _HEAD.unpack_from(data, at)
        message = data[at : at + _HEAD.size + max(length, 0)]
        at += len(message)
        if len(message) != _HEAD.size + length or not _is_sound(message):
            break
        if last < offset:
            continue
        if (records := _records(message, topic, partition)) is None:
            whole = LocalRecord(last, None, message, topic, partition, _NO_TIME)
            return [*found, whole], last + 1, True
        found += (record for record in records if record.offset >= offset)
        size += sum(len(record.key or b"") + len(record.value or b"") for record in records)
        offset = last + 1
    return found, offset, False


def _is_sound(message: bytes) -> bool:
    if len(message) < _KEY[0] + 2 * _LENGTH.size or message[MAGIC] >= FORMAT:
        return False
    return zlib.crc32(message[MAGIC:]) == int.from_bytes(message[_HEAD.size : MAGIC])


def _records(message: bytes, topic: str, partition: int) -> list[LocalRecord] | None:
    try:
        if message[_ATTRIBUTES] & CODEC and not _opens_within_limit(message):
            return None
        return [
            LocalRecord(r.offset, r.key, r.value, topic, partition, r.timestamp or _NO_TIME)
            for r in MemoryRecords(message).next_batch()
        ]
    except (KafkaError, struct.error, AssertionError, IndexError):
        return None


def _opens_within_limit(message: bytes) -> bool:
    """aiokafka would open it whatever its size."""
    key = _KEY[message[MAGIC]]
    start = key + max(_LENGTH.unpack_from(message, key)[0], 0) + 2 * _LENGTH.size
    if start >= len(message):
        return False
    batches = np.zeros(1, BATCH)
    batches[["start", "end", "codec"]] = start, len(message), message[_ATTRIBUTES] & CODEC
    _, batches = open_batches(np.frombuffer(bytearray(message + bytes(SLACK)), np.uint8), batches)
    return bool(batches["codec"][0] != UNREADABLE and batches["end"][0] > batches["start"][0])
