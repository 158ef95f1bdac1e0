"""TLS, SASL and rights, against a broker that demands them."""

import asyncio
import dataclasses
import subprocess
import sys
import time
import types

import orjson
import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import CreateAclsRequest

from greycast_stream.errors import UserError
from greycast_stream.kafka.connection import client_options, wait_for_brokers
from greycast_stream.kafka.topics import administering, ensure_topics
from greycast_stream.tools.broker import LocalBroker
from greycast_stream.tools.broker.local import free_port
from harness.cluster import Cluster
from tests.stream.service.running import running
from tests.stream.service.token_server import SECRET, TokenServer, token_for
from tests.stream.service.traffic import hourly

PASSWORD = "correct-horse-battery"
PLAIN = "org.apache.kafka.common.security.plain.PlainLoginModule"
SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule"
OAUTH = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """The address of a SASL_SSL listener, the file of its certificate, and an open port."""
    folder = tmp_path_factory.mktemp("secure")
    key, certificate, both = folder / "key.pem", folder / "certificate.pem", folder / "both.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=kafka"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    both.write_text(key.read_text() + certificate.read_text())
    tls = f"127.0.0.1:{free_port()}"
    jaas = "listener.name.sasl_ssl.{}.sasl.jaas.config"
    properties = {
        "listeners": f"SASL_SSL://{tls}",
        "advertised.listeners": f"SASL_SSL://{tls}",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(both),
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN,OAUTHBEARER",
        jaas.format("scram-sha-512"): f"{SCRAM} required;",
        jaas.format("plain"): f'{PLAIN} required user_grid="{PASSWORD}" user_least="{PASSWORD}";',
        jaas.format("oauthbearer"): f"{OAUTH} required unsecuredLoginStringClaim_sub=broker"
        " unsecuredValidatorRequiredScope=kafka;",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:grid",
    }
    user = ["--add-scram", f"SCRAM-SHA-512=[name=grid,password={PASSWORD}]"]
    with LocalBroker(folder / "kafka", properties=properties, format_arguments=user) as broker:
        yield tls, certificate, broker.port


@pytest.fixture
def cluster(secure, prefix, tmp_path):
    cluster = Cluster(secure[0], prefix, tmp_path)
    cluster.configure("", security_ca_file=str(secure[1]), security_username="grid")
    yield cluster
    cluster.close()


@pytest.mark.parametrize("mechanism", ["SCRAM-SHA-512", "PLAIN"])
async def test_forecasts_over_tls_with_a_password_from_a_file(cluster, tmp_path, mechanism):
    secret = tmp_path / "password"
    secret.write_text(PASSWORD + "\n")
    cluster.configure("", security_mechanism=mechanism, security_password_file=str(secret))
    await cluster.send("readings", hourly(0, 1))
    worker = cluster.start_worker()
    await worker.has_read(4)
    assert len(await cluster.read("forecasts")) == 4
    assert PASSWORD not in worker.log + worker.get("/metrics")[1]


async def test_a_wrong_password_is_named_as_the_cause_and_not_shown(cluster):
    cluster.configure("", security_mechanism="SCRAM-SHA-512", security_password="wrong-staple")
    worker = cluster.start_worker()
    assert await worker.exit_code() == 1
    assert "refused the SCRAM-SHA-512 login of 'grid'" in worker.log
    assert "wrong-staple" not in worker.log
    assert "Traceback" not in worker.log


async def test_an_unknown_certificate_is_named_as_the_cause(cluster):
    del cluster.environment["GREYCAST_SECURITY_CA_FILE"]
    cluster.configure(
        "", security_tls="true", security_mechanism="PLAIN", security_password=PASSWORD
    )
    worker = cluster.start_worker()
    assert await worker.exit_code() == 1
    assert "is not trusted" in worker.log


@pytest.fixture
def tokens(cluster):
    with TokenServer() as server:
        cluster.configure(
            "",
            security_mechanism="OAUTHBEARER",
            security_token_url=server.url,
            security_password=SECRET,
            security_scope="kafka",
            security_extensions="logicalCluster=lkc-1",
        )
        yield server


async def test_forecasts_with_one_token_from_client_credentials(cluster, tokens):
    await cluster.send("readings", hourly(0, 1))
    worker = cluster.start_worker()
    await worker.has_read(4)
    assert len(await cluster.read("forecasts")) == 4
    assert len(tokens.issued) == 2  # one for this process, and one for the worker
    assert not any(secret in worker.log for secret in (SECRET, *tokens.issued))


async def test_a_token_is_renewed_and_outlasts_a_server_that_is_away(cluster, tokens, monkeypatch):
    began = time.time()

    async def log_in_after(seconds):
        monkeypatch.setattr(time, "time", lambda: began + seconds)
        await wait_for_brokers(cluster.settings, patience=0)
        return len(tokens.issued)

    assert [await log_in_after(seconds) for seconds in (0, 2000, 3000)] == [1, 1, 2]
    tokens.status = 503
    assert await log_in_after(6000) == 2
    with pytest.raises(UserError, match="gave no token: HTTP 503"):
        await log_in_after(7000)


@pytest.mark.parametrize(
    ("setting", "status", "cause"),
    [
        ({"security_password": "stale"}, 200, r"refused a token to 'grid' .*invalid_client"),
        ({"security_scope": "email"}, 200, "refused the token from http"),
        ({}, 307, "HTTP 307"),
    ],
    ids=["a wrong secret", "a token that the broker refuses", "a redirect"],
)
async def test_a_refused_token_is_named_as_the_cause(cluster, tokens, setting, status, cause):
    cluster.configure("", **setting)
    tokens.status = status
    with pytest.raises(UserError, match=cause):
        await wait_for_brokers(cluster.settings, patience=0)


async def test_a_function_gives_the_token_as_the_signer_for_msk_does(cluster, monkeypatch):
    signer = types.SimpleNamespace(
        token=lambda: (token_for("grid", "kafka"), int(1000 * time.time()) + 900_000),
        nothing=lambda: None,
    )
    monkeypatch.setitem(sys.modules, "signer", signer)
    cluster.configure("", security_mechanism="OAUTHBEARER", security_token_provider="signer:token")
    assert cluster.settings.topics.readings in await ensure_topics(cluster.settings, "readings")
    for name, cause in [("signer:nothing", "must return a token"), ("signer:typo", "cannot load")]:
        cluster.configure("", security_token_provider=name)
        with pytest.raises(UserError, match=cause):
            await wait_for_brokers(cluster.settings, patience=0)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('mechanism = "OAUTHBEARER"', "either a token_url or a token_provider"),
        ('token_url = "https://login.example/token"', "needs mechanism"),
        ('token_url = "http://login.example/token"', "must begin with https"),
        ('token_url = "https://id:secret@login.example"', "not in the URL"),
        ('token_provider = "signer"', "module:function"),
        ('extensions = ["auth=other"]', "expected a name"),
    ],
)
def test_unusable_token_settings_are_refused(tmp_path, table, cause):
    with pytest.raises(UserError, match=cause):
        _ = Cluster("127.0.0.1:1", "p.", tmp_path, f"[security]\n{table}").settings


TOPIC, GROUP, TRANSACTIONAL_ID = 2, 3, 5
READ, WRITE, DESCRIBE = 3, 4, 8
LITERAL, ALLOW = 3, 3


async def grant_the_least(port, settings):
    """The rights that release 0.1 needed, with each transactional id by its whole name."""
    topics = vars(settings.topics)
    rights = [
        *((TOPIC, topics[role], READ) for role in ("readings", "signals", "state")),
        *(
            (TOPIC, topics[role], WRITE)
            for role in ("forecasts", "deliveries", "rejects", "metrics", "state")
        ),
        (GROUP, settings.group_id, READ),
        *(
            (TRANSACTIONAL_ID, f"{topics['state']}-{number}-{side}", WRITE)
            for number in range(settings.partitions)
            for side in "ab"
        ),
    ]
    await grant(port, *rights)


async def grant(port, *rights):
    connection = await create_conn("127.0.0.1", port)
    for *resource, operation in rights:
        reply = await connection.send(
            CreateAclsRequest(*resource, LITERAL, "User:least", "*", operation, ALLOW)
        )
        assert reply.creation_responses[0][0] == 0
    connection.close()


async def test_the_least_rights_serve_and_state_that_kafka_deleted_is_refused(cluster, secure):
    def start_with_the_least():
        cluster.configure("", security_username="least")
        worker = cluster.start_worker()
        cluster.configure("", security_username="grid")
        return worker

    cluster.configure("", security_mechanism="PLAIN", security_password=PASSWORD)
    settings, state = cluster.settings, cluster.settings.topics.state
    await grant_the_least(secure[2], settings)
    async with administering(settings) as admin:
        await admin.create_topics([NewTopic(state, 2, 1)])  # not compacted
        await asyncio.sleep(0.2)
        await ensure_topics(settings, *settings.roles)
        await cluster.send("readings", hourly(0, 2))
        worker = start_with_the_least()
        await worker.has_read(8)
        assert await worker.stop() == 0
        assert len(await cluster.read("forecasts")) == 8
        assert f"cannot check that {state} has cleanup.policy=compact" in worker.log

        # As retention would: first the snapshot goes, and in the end everything.
        for before in (1, -1):
            await admin.delete_records({TopicPartition(state, 0): RecordsToDelete(before)})
            worker = start_with_the_least()
            assert await worker.exit_code() == 1
            assert "Kafka has deleted its records before offset" in worker.log


async def test_a_source_that_may_not_be_read_waits_alone_until_it_may(
    cluster, secure, prefix, caplog
):
    barred, free, port = f"{prefix}barred", f"{prefix}free", secure[2]
    config = "".join(f'[[source]]\ntopic = "{topic}"\n' for topic in (barred, free))
    cluster.configure(config, security_mechanism="PLAIN", security_password=PASSWORD)
    settings = cluster.settings
    await grant_the_least(port, settings)
    readings = TOPIC, settings.topics.readings, WRITE
    await grant(port, readings, (TOPIC, barred, DESCRIBE), (TOPIC, free, READ))
    async with administering(settings) as admin:
        await admin.create_topics([NewTopic(topic, 1, 1) for topic in (barred, free)])
    await ensure_topics(settings)
    async with AIOKafkaProducer(**client_options(settings)) as producer:
        for topic in (barred, free):
            await producer.send_and_wait(topic, orjson.dumps(hourly(0, 1)[0] | {"series": topic}))

    least = dataclasses.replace(settings.security, username="least")
    async with running(cluster, security=least) as worker:
        await worker.until(lambda: worker.gauge("sources_waiting") == 1, 20)
        await worker.has_read(1)
        assert [one["series"] for one in await cluster.read("forecasts")] == [free]
        assert worker.monitor.unready() is None
        await grant(port, (TOPIC, barred, READ))
        await worker.has_read(2)
        assert worker.gauge("sources_waiting") == 0
    assert sorted(one["series"] for one in await cluster.read("forecasts")) == [barred, free]
    (error,) = (record.message for record in caplog.records if record.levelname == "ERROR")
    assert f"the source {barred} waits" in error
    assert "the Read right" in error
