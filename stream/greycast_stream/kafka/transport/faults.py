"""Kafka's error codes, sorted by what cures them.

| cure | raised as |
|---|---|
| sending the request again | `Retriable` |
| starting over from the stored state | `Refused` |
| an operator, at the broker | `LastingFault` |
| an operator, in the worker's settings | `UserError` |
"""

from aiokafka import errors

from greycast_stream.errors import UserError

# A broker that has not answered for this many seconds is given up on, and the state restored.
PATIENCE = 45.0

OFFSET_OUT_OF_RANGE = 1
UNKNOWN_TOPIC = 3
NO_LEADER = 5
TOO_LARGE = (10, 18)  # for max.message.bytes, and for a segment
OLD_GENERATION = 22
UNKNOWN_MEMBER = 25
REBALANCING = 27
NOT_ATTEMPTED = 55
MEMBER_ID_REQUIRED = 79

# The broker is the right one, but is still busy with something earlier.
_BUSY = {14, 19, 20, 51, NOT_ATTEMPTED, 88, 89}
# The partition or the coordinator may have moved.
_MOVED = {2, UNKNOWN_TOPIC, NO_LEADER, 6, 7, 8, 9, 13, 15, 16, 56, 72, 74, 75, 78, 100, 103}
_FENCED = "a newer producer has taken over, or the transaction has timed out"
_EXPLAINED = {
    OLD_GENERATION: "the group has moved on without this worker",
    UNKNOWN_MEMBER: "the group has dropped this worker",
    47: _FENCED,
    88: "an earlier owner's transaction is still open",
    90: _FENCED,
    100: "the topic has been deleted",
}
_LASTING = {
    10: "a record is larger than the topic's max.message.bytes; raise that",
    18: "a record is larger than the topic's segment.bytes; raise that",
    29: "this user lacks a right to the topic; grant it",
    30: "this user lacks the right to read as this group; grant it",
    31: "this user lacks a right to the cluster; grant it",
    32: "this machine's clock is beyond the topic's message.timestamp limits; set the clock",
    50: "transaction.max.timeout.ms is below a minute; raise it",
    53: "this user lacks the right to write with this transactional id; grant it",
    81: "the group has reached group.max.size; raise that",
    87: "the topic does not take these records; if it is compacted, set cleanup.policy=delete",
}
_SETTINGS = {
    17: "that is not a valid name for a topic",
    23: "other programs use this group; set another group_id",
    24: "that is not a valid group_id",
    26: "session_timeout is outside group.min.session.timeout.ms and group.max.session.timeout.ms",
    76: "the broker does not know this codec; set another compression",
    82: "another worker has joined with the same instance_id; give each its own",
}


class Refused(errors.KafkaError):  # type: ignore[misc]
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[0])


class Retriable(Refused):
    @property
    def moved(self) -> bool:
        return self.code in _MOVED


class LastingFault(Refused):
    """Trying again does not help until somebody changes the broker. The message says what."""


def is_retriable(code: int) -> bool:
    return code in _BUSY or code in _MOVED


def check(code: int, subject: str) -> None:
    """Raise the fault for a reply's error code, if it has one. `subject` is what was asked for."""
    if code == 0:
        return
    known = errors.for_code(code)
    name = known.__name__.removesuffix("Error") if known.errno == code else f"error {code}"
    cause = _SETTINGS.get(code) or _LASTING.get(code) or _EXPLAINED.get(code)
    message = f"Kafka refused {subject} ({name})" + (f": {cause}" if cause else "")
    if code in _SETTINGS:
        raise UserError(message)
    if code in _LASTING:
        raise LastingFault(code, message)
    raise (Retriable if is_retriable(code) else Refused)(code, message)
