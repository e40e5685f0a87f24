import threading
from contextlib import contextmanager

import pytest

from acq_tasks import QuotaClient
from acq_tasks.core.errors import AcqError, InputError, UnavailableError
from acq_tasks.publishing.access import explained
from acq_tasks.publishing.writer import transfer
from acq_tasks.publishing.writer.pointer import Switch, roll_back
from acq_tasks.publishing.writer.publisher import publish
from acq_tasks.publishing.writer.target import Target
from acq_tasks.reader.connection import connect
from tests.publishing.versions import PAIRS, plan, put, version, versions_in
from tests.servers import RedisServer, redis_cluster
from tests.support import system_program


def quota(url, pair=PAIRS[0]):
    with QuotaClient(url) as client:
        found = client.get(*pair)
    return found and found.quota - 1


def test_the_keys_are_as_documented(redis):
    put(redis, 2, 4, [("a:{1}", "p")])
    assert redis.hmget("acq:live", "format", "version", "day") == [
        b"1",
        b"20260102-00000004",
        b"2026-01-02",
    ]
    assert redis.hgetall("acq:20260102-00000004:a:a:{1}") == {
        b"p:p": b'[5,["c","u1",4],["c","u2",1]]',
        b'u:["c","u1"]': b"4",
        b'u:["c","u2"]': b"1",
        b"c:c": b"5",
    }


def test_an_older_day_never_replaces_the_live_one(redis, server):
    put(redis, 5, 1)
    assert not put(redis, 4, 2).live
    assert quota(server.url) == 1
    assert put(redis, 5, 3).live
    assert quota(server.url) == 3


def test_the_switch_itself_refuses_an_older_day(redis, server, monkeypatch):
    put(redis, 5, 1)
    monkeypatch.setattr("acq_tasks.publishing.writer.publisher._refusal", lambda *_: None)
    assert "newer day" in put(redis, 4, 2).reason
    assert versions_in(redis) == {version(5, 1).name}


def test_a_huge_account_and_odd_ids_read_back(redis, server):
    pairs = [("big", f"p{at}") for at in range(4_500)] + [('é"\\ {x}:', "\r\n$1"), ("007", "NA")]
    put(redis, 1, 6, pairs)
    with QuotaClient(server.url) as client:
        assert {found.quota for found in client.get_many(pairs)} == {7}
        assert client.get("7", "NA") is None


def test_readers_see_whole_versions_through_thirty_publications_and_rollbacks(redis, server):
    put(redis, 1, 1)
    replies, done, memory = [], threading.Event(), []

    def read():
        with QuotaClient(server.url) as client:
            while not done.is_set():
                replies.append(
                    {
                        found and (found.day, found.quota, found.units)
                        for found in client.get_many(PAIRS)
                    }
                )

    readers = [threading.Thread(target=read) for _ in range(2)]
    for reader in readers:
        reader.start()
    try:
        for number in range(2, 32):
            put(redis, number, number, [*PAIRS, ("short-lived", f"p{number}")])
            memory.append(sum(redis.memory_usage(key) or 0 for key in redis.scan_iter("acq:*")))
            if number % 3 == 0:
                roll_back(Target(redis))
        assert all(reader.is_alive() for reader in readers)
    finally:
        done.set()
        for reader in readers:
            reader.join()
    assert {len(reply) for reply in replies} == {1}
    seen = set().union(*replies)
    assert len(seen) > 5
    assert all(int(day[-2:]) == total - 1 == units[0].quota for day, total, units in seen)
    assert max(memory) < 1.1 * memory[0]
    assert (
        quota(server.url, ("short-lived", "p29")),
        quota(server.url, ("short-lived", "p31")),
    ) == (None, 31)


def test_a_read_takes_one_round_trip_and_two_after_a_switch(redis, server, monkeypatch):
    put(redis, 1, 1)
    with QuotaClient(server.url) as client:
        client.get(*PAIRS[0])
        kind, trips = type(redis.connection_pool.make_connection()), []
        send = kind.send_packed_command
        for day, expected in ((1, 1), (2, 2)):
            put(redis, day, day)
            with monkeypatch.context() as patch:
                patch.setattr(
                    kind, "send_packed_command", lambda *a, **k: trips.append(1) or send(*a, **k)
                )
                trips.clear()
                client.get_many(PAIRS)
            assert len(trips) == expected


@pytest.mark.parametrize("fault", ["restart", "lost key", "changed value"])
def test_a_fault_mid_publish_leaves_the_live_version_and_a_rerun_finishes(
    fault, tmp_path, monkeypatch
):
    options = "--appendonly", "yes", "--appendfsync", "always"
    with RedisServer(tmp_path, *options) as server, connect(server.url) as redis:
        put(redis, 1, 1)
        monkeypatch.setattr("acq_tasks.publishing.writer.lock.SECONDS", 1)
        exchange = transfer._exchange

        def plans():
            yield plan(2, PAIRS[:100])
            yield plan(2, PAIRS[100:])

        def faulty(client, names, commands):
            if fault == "changed value":
                commands = [command.replace(b"[3,[", b"[9,[") for command in commands]
            replies = exchange(client, names, commands)
            if b"HSET" in commands[0] and fault == "lost key":
                redis.delete(names[0])
            if b"HSET" in commands[0] and fault == "restart":
                server.__exit__()
            return replies

        with monkeypatch.context() as patch:
            patch.setattr(transfer, "_exchange", faulty)
            with pytest.raises(UnavailableError), explained(server.url):
                publish(Target(redis), version(2, 2), plans, Switch("test"))
        server.restart()
        assert {quota(server.url, pair) for pair in PAIRS[::20]} == {1}
        assert put(redis, 2, 3).live
        assert versions_in(redis) == {version(1, 1).name, version(2, 3).name}


@pytest.mark.parametrize("policy", ["noeviction", "volatile-lru"])
def test_redis_out_of_memory_leaves_the_live_version_and_nothing_else(policy, redis, server):
    redis.config_set("maxmemory-policy", policy)
    put(redis, 1, 1)
    many = [(f"a{at // 20}", f"p{at}") for at in range(60_000)]
    redis.config_set("maxmemory", redis.info("memory")["used_memory"] + 1_000_000)
    with pytest.raises(AcqError, match="out of memory"), explained(server.url):
        put(redis, 2, 2, many)
    assert quota(server.url) == 1
    assert versions_in(redis) == {version(1, 1).name}
    redis.config_set("maxmemory", 0)
    assert put(redis, 2, 2, many).live


def test_an_eviction_policy_is_caught_before_writing(redis):
    redis.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    with pytest.raises(InputError, match="allkeys-lru"):
        put(redis, 1, 1)
    assert redis.dbsize() == 0


@contextmanager
def deployment(kind, folder):
    if kind == "cluster":
        with redis_cluster(folder, "hush") as nodes:
            yield nodes[0].url
    else:
        program = system_program("redis-server", "redis-server")
        with RedisServer(folder, program=program, password="hush", tls=kind == "tls") as server:
            yield server.url


@pytest.mark.parametrize("kind", ["password", "tls", "cluster"])
def test_publish_read_and_rollback_work_on(kind, tmp_path):
    with deployment(kind, tmp_path) as url, connect(url) as redis, QuotaClient(url) as client:
        for day in (1, 2, 3):
            assert put(redis, day, day).live
        assert {found.quota for found in client.get_many(PAIRS)} == {4}
        roll_back(Target(redis))
        assert {found.quota for found in client.get_many(PAIRS)} == {3}
        assert len(versions_in(redis)) == 2
        with pytest.raises(ValueError, match="refused the login") as error:
            quota(url.replace("hush", "wrong-word"))
        assert "wrong-word" not in str(error.value)
