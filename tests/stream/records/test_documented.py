"""The schemas and the manual's pages, held to what the service reads and writes."""

import json
import re

import pytest
from jsonschema import Draft202012Validator

from greycast import Config, Response
from greycast.outcomes import OUTCOMES, QUALITIES
from greycast_stream.records.rejects import REASONS
from greycast_stream.service.counting import known_counters
from greycast_stream.service.metrics import Metrics
from greycast_stream.settings import Settings, load_settings
from greycast_stream.settings.keys import FORECASTING, KEYS
from tests.conftest import PAGES, ROOT, blocks
from tests.core.driving import HOUR, MONDAY
from tests.stream.records.decoding import readings_of, signal_of
from tests.stream.service.traffic import NOW, hourly, pipeline_for, records, sent_to

SETTINGS_PAGE = PAGES["docs/settings.md"]


def schema(name):
    return json.loads((ROOT / "docs" / "schemas" / f"{name}.json").read_text(encoding="utf-8"))


def check(name, bodies):
    """Stricter than the published schema, which leaves room for new fields."""
    Draft202012Validator.check_schema(schema(name))
    validator = Draft202012Validator(schema(name) | {"additionalProperties": False})
    assert bodies
    for body in bodies:
        validator.validate(body)


def examples(name):
    return [json.loads(line) for block in blocks(f"json {name}") for line in block.splitlines()]


def test_real_output_fits_its_schemas():
    response = Response(reference_price=500, like_days=2, highest_days=1)
    settings = Settings(engine=Config(day_model="naive", response=response, spot_price="m1"))
    pipeline, metrics = pipeline_for(settings), Metrics(known_counters(settings))
    events = [
        {"type": "price", "start": MONDAY + hour * HOUR, "seconds": HOUR, "value": 900}
        for hour in (5, 60)
    ]
    outgoing = [
        *pipeline.signals(records([*events, {}]), NOW),
        *pipeline.readings(records([*hourly(0, 240, 2), *hourly(0, 1), b"\xff"]), NOW),
    ]
    written = {role: sent_to(topic, outgoing) for role, topic in vars(settings.topics).items()}
    assert len({(f["horizon"], "p10" in f) for f in written["forecasts"]}) == 4
    assert {d["like_days_baseline"] is None for d in written["deliveries"]} == {True, False}
    check("forecast", written["forecasts"])
    check("delivery", written["deliveries"])
    check("reject", written["rejects"])
    check("signal", written["signals"])

    idle = metrics.report("worker")
    metrics.add(pipeline.take_tally())
    metrics.batch.observe(0.01)
    check("metrics", json.loads(json.dumps([idle, metrics.report("worker")])))


@pytest.mark.parametrize("name", ["reading", "signal", "forecast", "delivery", "reject", "metrics"])
def test_the_examples_fit_their_schemas(name):
    check(name, examples(name))


def test_the_examples_of_input_are_accepted():
    assert [len(readings_of(body)) for body in examples("reading")] == [1, 1, 1, 2]
    signals = examples("signal") + examples("openadr")
    assert [len(signal_of(body).spans) for body in signals] == [1, 0, 2]


def test_every_reason_and_quality_is_in_its_schema_and_on_the_page():
    reasons = {*REASONS, *OUTCOMES} - {"used", "duplicate"}
    assert set(schema("reject")["properties"]["reason"]["enum"]) == reasons
    assert set(schema("forecast")["properties"]["quality"]["enum"]) == set(QUALITIES)
    listed = re.findall(r"^\| `(\w+)` \|", PAGES["docs/records.md"], re.M)
    assert set(listed) >= {*reasons, *QUALITIES}


def test_the_examples_of_settings_load(tmp_path):
    assert blocks("toml")
    for block in blocks("toml"):
        (tmp_path / "example.toml").write_text(block)
        assert load_settings(tmp_path / "example.toml", environment={}) != Settings()


OWN_PAGES = {"source": "docs/sources.md", "weather": "docs/weather.md"}
ON_THE_PAGE = {key: reader for key, reader in KEYS.items() if key not in OWN_PAGES}


def paths(keys, prefix=""):
    for key, reader in keys.items():
        if callable(reader):
            yield prefix + key
        else:
            yield from paths(reader[0] if isinstance(reader, list) else reader, f"{prefix}{key}.")


def test_the_settings_page_has_every_key_and_no_other():
    listed = re.findall(r"^\| `([\w.]+)` \|", SETTINGS_PAGE, re.M)
    assert sorted(listed) == sorted(set(paths(ON_THE_PAGE)) - set(paths(FORECASTING, "group.")))


@pytest.mark.parametrize("table", OWN_PAGES)
def test_a_table_with_a_page_of_its_own_has_every_key_there(table):
    heads = "".join(re.findall(r"^\| (`.*?`) \|", PAGES[OWN_PAGES[table]], re.M))
    listed = {f"{table}.{key}" for key in re.findall(r"`(\w+)`", heads)}
    assert listed >= set(paths({table: KEYS[table]}))


def test_the_settings_page_has_the_right_variables_and_defaults():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*?) \| `(GREYCAST_\w+)` \|", SETTINGS_PAGE, re.M)
    assert {key for key, _, _ in rows} == {
        key
        for key in paths(ON_THE_PAGE)
        if not key.startswith(("group.", "total.", "response.tariff."))
    }
    assert all(name == "GREYCAST_" + key.upper().replace(".", "_") for key, _, name in rows)
    defaults = {name: default.strip("`") for _, default, name in rows if default.startswith("`")}
    assert load_settings(environment=defaults) == Settings()
