"""The encoding of messages, byte by byte as Kafka's protocol guide gives it."""

import pytest

from greycast_stream.kafka.transport.wire import Layout

DESCRIPTION = """code:i16 old@0-1:i8 new@2:i32=-1 name:str
topics:[ numbers:i32s names:strs parts:[ flag:bool data:bytes ] ]"""
MESSAGE = {
    "code": 7,
    "name": "é",
    "topics": [{"numbers": [1, -1], "names": ["a"], "parts": [{"flag": True, "data": b"xy"}]}],
}


@pytest.mark.parametrize(
    ("version", "flexible", "added", "expected"),
    [
        (
            1,
            False,
            {"old": 0},
            "0007 00 0002c3a9 00000001 00000002 00000001 ffffffff 00000001 000161"
            " 00000001 01 000000027879",
        ),
        (
            2,
            True,
            {"new": -1},
            "0007 ffffffff 03c3a9 02 03 00000001 ffffffff 02 0261 02 01 037879 00 00 00",
        ),
    ],
)
def test_a_message_has_the_fields_and_lengths_of_its_version(version, flexible, added, expected):
    layout = Layout(DESCRIPTION, version, flexible)
    assert layout.encode(MESSAGE) == bytes.fromhex(expected)
    assert layout.decode(bytes.fromhex(expected)) == MESSAGE | added


@pytest.mark.parametrize(
    ("flexible", "null", "empty"),
    [(False, "ffff ffffffff 00000000", "0000 00000000 00000000"), (True, "00000100", "01010100")],
)
def test_null_is_written_as_null_and_read_as_empty(flexible, null, empty):
    layout = Layout("name:str data:bytes items:i32s", 0, flexible)
    nothing = {"name": "", "data": b"", "items": []}
    assert layout.encode({}) == bytes.fromhex(null)
    assert layout.encode(nothing) == bytes.fromhex(empty)
    assert layout.decode(bytes.fromhex(null)) == nothing


def test_long_lengths_take_several_bytes_and_tagged_fields_are_skipped():
    layout, data = Layout("items:[ data:bytes ] last:i8", 0, True), bytes(127)
    message = {"items": [{"data": data}], "last": 5}
    assert layout.encode(message) == b"\x02\x80\x01" + data + b"\x00\x05\x00"
    tags = bytes.fromhex("02 00 02 abcd 09 00")
    assert layout.decode(b"\x02\x80\x01" + data + tags + b"\x05" + tags) == message
