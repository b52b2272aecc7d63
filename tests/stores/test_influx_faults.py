"""The InfluxDB store against a real server that misbehaves."""

import time
from dataclasses import replace
from email.utils import formatdate
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from shm_ops.errors import StoreRejectedError, StoreUnavailableError
from shm_ops.stores.series.base import Frame, Record, Series
from shm_ops.stores.series.influx import InfluxStore, failures, idle
from shm_ops.stores.series.influx.servers.v1 import Version1
from shm_ops.times import DAY, HOUR
from tests.support import influx_proxy as faults
from tests.support.influx_proxy import ALWAYS, FaultyProxy, Response

N = 7000
WRITTEN = Frame(np.arange(N) * 10**6, {"z": np.random.default_rng(0).normal(size=N)})
STOP = 10**12


def login_page(request, forward):
    return Response(200, b"<html>Sign in</html>\n")


EITHER = {
    "429": faults.status(429, Retry_After="0"),
    "500": faults.status(500),
    "503": faults.status(503),
    "lost reply": faults.lost_reply,
    "login page": login_page,
}
READS = EITHER | {
    "cut off": faults.cut_off,
    "short": faults.short_reply,
    "empty": faults.empty_reply,
    "error in 200": faults.error_in_200,
}
WRITES = EITHER | {"partial": faults.partial_write}


@pytest.fixture
def proxy(influx):
    with FaultyProxy(influx.url) as proxy:
        yield proxy


@pytest.fixture
def as_csv(monkeypatch):
    """Read as from the servers that have no MessagePack."""
    monkeypatch.setattr(Version1, "has_msgpack", False)


@pytest.fixture
def store(influx, proxy):
    with InfluxStore(proxy.url, **influx.credentials, retries=2) as store:
        yield store


@pytest.fixture
def series(database):
    return Series(database, "m", {"sensor": "a"})


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(failures, "time", SimpleNamespace(sleep=waits.append, time=time.time))
    return waits


def assert_intact(store, series):
    got = store.read(series, ["z"], 0, STOP)
    assert_array_equal(got.times, WRITTEN.times)
    assert_array_equal(got.columns["z"], WRITTEN.columns["z"])


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(("csv", "on"), [(True, "count"), (True, "rows"), (False, "rows")])
def test_a_spoiled_read_is_retried_and_never_looks_empty(
    request, store, proxy, series, csv, on, packed
):
    if csv:
        request.getfixturevalue("as_csv")
    series = replace(series, packed=packed)
    store.write(series, WRITTEN)
    for fault in READS.values():
        proxy.fired = 0
        proxy.inject(fault, on, times=2)
        assert_intact(store, series)
        proxy.inject(fault, on, times=ALWAYS)
        with pytest.raises(StoreUnavailableError, match="in 3 tries"):
            store.read(series, ["z"], 0, STOP)
        assert 5 <= proxy.fired <= 8  # an empty reply is asked for twice
        proxy.clear()


@pytest.mark.parametrize("fault", READS)
def test_spoiled_json_never_looks_empty(store, proxy, series, fault):
    store.write(series, WRITTEN)
    proxy.inject(READS[fault], times=ALWAYS)
    for call in (store.span, store.count):
        with pytest.raises(StoreUnavailableError):
            call(series, "z", 0, STOP)
    with pytest.raises(StoreUnavailableError):
        store.read_records(series, 0, STOP)


def test_json_that_stops_between_chunks_is_an_error(store, proxy, series):
    store.write(series, Frame(np.arange(25_000), {"z": np.ones(25_000)}))
    assert len(store.read_records(series, 0, STOP)) == 25_000
    proxy.inject(faults.short_reply, times=ALWAYS)
    with pytest.raises(StoreUnavailableError, match="ended early"):
        store.read_records(series, 0, STOP)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("fault", WRITES)
def test_a_spoiled_write_is_retried(store, proxy, series, fault, packed):
    series = replace(series, packed=packed)
    proxy.inject(WRITES[fault], "write", times=5)
    with pytest.raises(StoreUnavailableError, match="write to the database"):
        store.write(series, WRITTEN)
    store.write(series, WRITTEN)
    assert_intact(store, series)


def confirmed_and_lost(request, forward):
    return Response(204)


@pytest.mark.parametrize("packed", [False, True])
def test_nothing_is_lost_with_the_first_write_to_an_idle_shard(store, proxy, series, packed):
    series = replace(series, packed=packed)
    proxy.inject(confirmed_and_lost, "write")
    store.write(series, WRITTEN)
    assert proxy.fired == 1
    assert_intact(store, series)


def test_one_point_goes_ahead_for_each_hour_not_lately_written(store, proxy, series, monkeypatch):
    def sent(*times):
        proxy.requests.clear()
        store.write_records([Record(series, time, {"z": 1.0}) for time in times])
        bodies = (own.body for own in proxy.requests if own.kind == "write")
        return [[int(line.split()[-1]) for line in body.splitlines()] for body in bodies]

    assert sent(1, 2, HOUR) == [[1, HOUR], [1, 2, HOUR]]
    assert sent(3, HOUR + 1) == [[3, HOUR + 1]]
    assert sent(4, DAY) == [[DAY], [4, DAY]]
    monkeypatch.setattr(idle, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 61))
    assert sent(5) == [[5], [5]]


def test_a_refused_point_does_not_hold_back_the_others(store, series):
    store.write_records([Record(series, 0, {"note": "text"})])
    records = [Record(series, HOUR, {"note": 1.0}), Record(series, HOUR + 1, {"z": 1.0})]
    with pytest.raises(StoreRejectedError, match="type conflict"):
        store.write_records(records)
    assert store.count(series, "z", 0, DAY) == 1


def test_a_time_out_is_retried(influx, proxy, series):
    store = InfluxStore(proxy.url, **influx.credentials, timeout_s=0.3, retries=20)
    proxy.inject(faults.stall(2), "write")
    proxy.inject(faults.stall(2), "rows")
    store.write(series, WRITTEN)
    assert_intact(store, series)
    assert proxy.fired == 2


def test_waits_double_and_honour_retry_after(store, proxy, series, waits):
    proxy.inject(faults.status(500), times=2)
    store.count(series, "z", 0, STOP)
    assert 1.6 <= waits[1] / waits[0] <= 2.5
    proxy.inject(faults.status(429, Retry_After="7"))
    proxy.inject(faults.status(503, Retry_After=formatdate(time.time() + 50, usegmt=True)))
    store.count(series, "z", 0, STOP)
    assert waits[2] == 7
    assert 20 < waits[3] <= 50


def test_a_wait_of_an_hour_is_left_to_the_caller(store, proxy, series, waits):
    proxy.inject(faults.status(429, Retry_After="3600"))
    with pytest.raises(StoreUnavailableError, match="429"):
        store.count(series, "z", 0, STOP)
    assert waits == []


def test_rows_that_stop_between_chunks_are_an_error(store, proxy, series):
    store.write(series, Frame(np.arange(25_000), {"z": np.ones(25_000)}))

    def first_chunks(count):
        def fault(request, forward):
            reply, unpacker = forward(request), msgpack.Unpacker()
            unpacker.feed(reply.body)
            for _ in range(count):
                unpacker.skip()
            return replace(reply, body=reply.body[: unpacker.tell()])

        return fault

    if not store.server.has_msgpack:
        pytest.skip("this server's rows come as CSV")
    for count in (1, 3):  # the third is the last with rows
        proxy.inject(first_chunks(count), "rows", times=3)
        with pytest.raises(StoreUnavailableError, match="ended early"):
            store.read(series, ["z"], 0, STOP)
    proxy.inject(first_chunks(4), "rows")
    assert len(store.read(series, ["z"], 0, STOP)) == 25_000


@pytest.mark.usefixtures("as_csv")
@pytest.mark.parametrize("late", [False, True])
def test_points_that_keep_arriving_are_not_corruption(influx, store, proxy, series, late):
    direct, arrivals = influx.store(), iter(range(1, 100))
    direct.write(series, WRITTEN)
    store.version()

    def arrive():
        time = next(arrivals) + (0 if late else WRITTEN.times[-1])
        direct.write(series, Frame(np.array([time]), {"z": np.ones(1)}))

    proxy.inject(faults.after(arrive), times=3 if late else ALWAYS)
    assert len(store.read(series, ["z"], 0, STOP)) == N + (3 if late else 2)


def test_a_wrong_database_fails_at_once(store, waits):
    with pytest.raises(StoreRejectedError, match=r"shm_test_absent.*check its name"):
        store.read(Series("shm_test_absent", "m"), ["z"], 0, STOP)
    assert waits == []


@pytest.mark.parametrize(
    ("code", "message", "advice"),
    [
        (401, "unauthorized access", "credentials are wrong"),
        (403, "insufficient permissions for write", "the right to"),
        (404, 'bucket "m" not found', "create it"),
        (422, "failure writing points: partial write: field type conflict", "first type"),
        (301, "moved", "check that the URL"),
    ],
)
def test_refusals_fail_at_once(store, proxy, series, waits, code, message, advice):
    proxy.inject(faults.status(code, message), "write")
    with pytest.raises(StoreRejectedError, match=advice):
        store.write(series, WRITTEN)
    assert waits == []


def test_secrets_stay_out_of_messages(proxy, series):
    proxy.inject(faults.status(401, "bad token s3cret"))
    store = InfluxStore(proxy.url.replace("//", "//me:hunter2@"), token="s3cret")
    with pytest.raises(StoreRejectedError) as caught:
        store.write(series, WRITTEN)
    assert proxy.requests[0].headers["Authorization"] == "Token s3cret"
    for secret in ("s3cret", "hunter2"):
        assert secret not in f"{caught.value} {store!r}"
