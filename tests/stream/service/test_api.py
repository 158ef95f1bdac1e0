"""Asking a worker for one series."""

import asyncio
import http.client
import json
import urllib.parse

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from aiokafka import AIOKafkaProducer

from greycast_stream.cli import main
from greycast_stream.errors import UserError
from greycast_stream.kafka.connection import client_options
from greycast_stream.records.batches import Fetched
from greycast_stream.records.rejects import LocalRecord
from greycast_stream.service.api.lookup import Lookup
from greycast_stream.service.api.routes import add_routes
from greycast_stream.service.api.standing import Standing
from greycast_stream.settings import Settings, load_settings
from greycast_stream.tools.watching.overview import Overview
from harness.cluster import eventually
from tests.core.driving import HOUR, MONDAY, daily_load
from tests.stream.commands.samples import alert

ODD = 'a/b ü?%2F","horizon":"day'
TOKEN = {"Authorization": "Bearer s3cret"}
CONFIG = 'api = true\napi_token = "s3cret"\nday_model = "naive"\nday_issue = "12:00"'


def get(worker, series, headers=TOKEN):
    connection = http.client.HTTPConnection("127.0.0.1", worker.port, timeout=20)
    connection.request("GET", f"/forecasts/{urllib.parse.quote(series, safe='')}", headers=headers)
    response = connection.getresponse()
    return response.status, json.loads(response.read())


def test_a_revision_replaces_its_forecast_and_a_new_start_the_oldest():
    def record(offset, horizon, day):
        body = f'{{"series":"a","horizon":"{horizon}","start":"2024-01-{day:02}T00:00:00Z"}}'
        return LocalRecord(offset, b"a", body.encode())

    standing = Standing(slots=1, days=2, outlooks=0)
    told = [
        ("day", 1),
        ("day", 2),
        ("next", 2),
        ("day", 3),
        ("day", 2),
        ("outlook", 3),
        ("next", 3),
    ]
    strays = [LocalRecord(7, b"a", b'","horizon":"'), LocalRecord(8, None, None)]
    standing.note(Fetched.of([*(record(n, *one) for n, one in enumerate(told)), *strays]))
    assert [offset for _, offset in standing.places("a")] == [6, 4, 3]
    assert standing.places("b") == []


async def test_any_worker_answers_with_what_is_committed(cluster, capsys, monkeypatch):
    cluster.configure(CONFIG)
    workers = [cluster.start_worker() for _ in range(2)]
    names, values = ["a", "b", "c", "d", ODD], daily_load(62).tolist()
    readings = [{"series": n, "time": MONDAY, "seconds": HOUR, "values": values} for n in names]
    await cluster.send("readings", readings)
    for worker in workers:
        await worker.ready()

    def is_current(worker):
        answers = [get(worker, name)[1] for name in names]
        return all(a.get("forecasts", [{}])[0].get("last") == values[-1] for a in answers)

    for worker in workers:
        await worker.until(lambda worker=worker: is_current(worker), "the API had every series")
    published = await cluster.read("forecasts")
    for name in names:
        own = [forecast for forecast in published if forecast["series"] == name]
        slots, days = ([f for f in own if f["horizon"] == horizon] for horizon in ("next", "day"))
        right = {"series": name, "forecasts": [slots[-1], *days[-2:]], "alerts": []}
        assert [get(worker, name) for worker in workers] == [(200, right)] * 2

    options = client_options(cluster.settings) | {"transactional_id": cluster.settings.group_id}
    async with AIOKafkaProducer(**options) as producer:
        topic, ghost = cluster.settings.topics.forecasts, slots[-1] | {"series": "ghost"}
        for key, end in (
            (b"ghost", producer.abort_transaction),
            (b"real", producer.commit_transaction),
        ):
            await producer.begin_transaction()
            body = json.dumps(ghost, separators=(",", ":")).encode()
            await producer.send_and_wait(topic, body, key, partition=0)
            await end()
    await eventually(lambda: get(workers[0], "real")[0] == 200, "the committed record")
    assert get(workers[0], "ghost")[0] == 404

    assert (
        get(workers[0], "a", {})[0] == get(workers[0], "a", {"Authorization": "Bearer x"})[0] == 401
    )
    assert get(workers[0], "a" * 300)[0] == 400
    monkeypatch.setenv("GREYCAST_API_TOKEN", "s3cret")
    url = f"--url=http://127.0.0.1:{workers[1].port}"
    assert await asyncio.to_thread(main, ["get", ODD, url]) == 0
    assert json.loads(capsys.readouterr().out) == right
    assert await asyncio.to_thread(main, ["get", "nobody", url]) == 1
    assert "no forecast or alert stands for 'nobody'" in capsys.readouterr().err


@pytest.mark.parametrize(("host", "status"), [("rebound.test:80", 403), ("[::1]:1", 503)])
async def test_with_no_token_it_serves_loopback_names_only(host, status):
    add_routes(app := web.Application(), Lookup(Settings()), Settings())
    async with TestClient(TestServer(app)) as client:
        assert (await client.get("/forecasts/a", headers={"Host": host})).status == status


def test_it_is_off_by_default_and_needs_a_token_off_loopback():
    assert not load_settings(environment={}).api
    settings = Settings(api=True, http=("0.0.0.0", 9464))
    with pytest.raises(UserError, match="needs an api_token"):
        add_routes(web.Application(), Lookup(settings), settings)


def test_an_alert_that_was_cleared_in_another_partition_does_not_stand():
    settings = Settings()
    lookup, board = Lookup(settings), Overview(settings, "a test")
    for partition, sent, state in ((5, 2000, "cleared"), (1, 1000, "raised")):
        body = json.dumps(alert("a", 5) | {"state": state, "reason": "expired"}).encode()
        record = LocalRecord(0, b"a", body, settings.topics.alerts, partition, sent)
        lookup._take(Fetched.of([record]))
        board.take(record.topic, [record])
    assert lookup._alerts == board.alerts == {}
    assert [news.text for news in board.news] == [
        "Overload alert withdrawn: the series has expired"
    ]


def test_secrets_are_read_from_files_as_an_editor_saves_them(tmp_path):
    file = tmp_path / "secret"
    login = {"MECHANISM": "PLAIN", "USERNAME": "grid", "PASSWORD_FILE": str(file)}
    environment = {f"GREYCAST_SECURITY_{key}": value for key, value in login.items()}
    environment["GREYCAST_API_TOKEN_FILE"] = str(file)
    file.write_bytes("s3cret\r\n".encode("utf-8-sig"))
    settings = load_settings(environment=environment)
    assert settings.api_token == settings.security.password == "s3cret"
    file.write_text("s3cret", "utf-16")
    with pytest.raises(UserError, match="save it as UTF-8"):
        load_settings(environment=environment)
