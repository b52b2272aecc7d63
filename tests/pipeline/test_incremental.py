import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from shm_ops import pipeline, series
from shm_ops.config import Period
from shm_ops.pipeline.state import slices, written
from shm_ops.pipeline.steps import extract, learn, raw, swaps
from shm_ops.status import Status
from shm_ops.times import MINUTE, SECOND
from tests.support.portfolios import assert_same_series, at, portfolio_data, vibration


def record_roughly(site):
    """Jittered clocks that differ between sensors, a duty cycle and a dropout."""
    for seed, sensor in enumerate(site.structure.sensors):
        times, values = vibration(2400, seed, damaged_from=1900)
        rng = np.random.default_rng(seed)
        times = times + rng.integers(0, SECOND // 100, len(times))
        kept = (times - at(17 * seed)) % (200 * SECOND) < 163 * SECOND
        kept[30_000 + seed] = False
        site.write(sensor.id, times[kept], values[kept])
    return site


@pytest.mark.parametrize("order", [3, "aic"])
@settings(max_examples=6, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(nights=st.lists(st.floats(-10, 2400), min_size=1, max_size=6))
def test_any_split_into_runs_gives_the_same_series(make_site, order, nights):
    method = {"window": "5s", "order": order}
    once, many = (record_roughly(make_site(method=method)) for _ in range(2))
    expected = once.run(2400)
    for seconds in [*nights, 2400, 2400]:
        result = many.run(seconds)
    assert_same_series(many.series(), once.series())
    assert (result.status, result.alarm_time) == (expected.status, expected.alarm_time)


def test_the_size_of_slices_changes_nothing(make_site, monkeypatch):
    whole, sliced = record_roughly(make_site()), record_roughly(make_site())
    whole.run(2400)
    monkeypatch.setattr(raw, "REQUEST_VALUES", 1333)
    monkeypatch.setattr(slices, "SLICE_ROWS", 37)
    sliced.run(2400)
    assert_same_series(sliced.series(), whole.series())


def test_a_long_baseline_reads_only_the_rows_that_it_learns_from(make_site, monkeypatch):
    data = portfolio_data(["a"])
    data["structures"][0]["baseline"] = {"start": "2025-03-01T00:05:00Z", "duration": "3h"}
    whole, hourly = (make_site(data).record(12_000) for _ in range(2))
    monkeypatch.setattr(learn, "_MOST_WINDOWS", 540)
    fetched, read = [], hourly.store.read

    def spy(where, *arguments):
        frame = read(where, *arguments)
        fetched.append(len(frame) if where.measurement == series.FEATURES else 0)
        return frame

    monkeypatch.setattr(hourly.store, "read", spy)
    for site, rows_a_read in [(whole, 10**6), (hourly, 400)]:
        monkeypatch.setattr(learn, "_ROWS_A_READ", rows_a_read)
        pipeline.extract(site.workspace, site.id, until=at(12_000))
        fetched.clear()
        learned = pipeline.fit_baselines(site.workspace, site.id)
    assert sum(fetched) == learned.counts["a"] == 540
    for site in (whole, hourly):
        site.run(12_000)
    assert_same_series(hourly.series(), whole.series())


@pytest.mark.parametrize(("room", "read_back"), [(10**6, False), (100, True)])
def test_rows_kept_from_extraction_score_as_the_stored_ones(
    make_site, monkeypatch, room, read_back
):
    together, apart = record_roughly(make_site()), record_roughly(make_site())
    together.run(1300)
    monkeypatch.setattr(written, "MOST_VALUES", room)
    monkeypatch.setattr(extract, "_COMMIT_ROWS", 20)
    monkeypatch.setattr(raw, "REQUEST_VALUES", 4000)
    # The search for swapped cables reads a changed sensor's rows for its own purpose.
    monkeypatch.setattr(swaps, "whole", lambda *_: None)
    reads = spy_on_raw_reads(monkeypatch, together, series.FEATURES)
    together.run(2400)
    assert bool(reads) == read_back
    pipeline.extract(apart.workspace, apart.id, until=at(2400))
    apart.run(2400)
    assert_same_series(together.series(), apart.series())


def spy_on_raw_reads(monkeypatch, site, measurement="acceleration"):
    reads, read = [], site.workspace.store.read

    def spy(where, fields, start, stop):
        if where.measurement == measurement:
            reads.append((tuple(fields), start, stop))
        return read(where, fields, start, stop)

    monkeypatch.setattr(site.workspace.store, "read", spy)
    return reads


def test_points_that_sensors_share_are_read_once(make_site, monkeypatch):
    narrow = make_site().record()
    wide = make_site(source={"tags": {}, "field": "{sensor}"}).record()
    wide.run(1300)
    reads = spy_on_raw_reads(monkeypatch, wide)
    assert narrow.run(2400).modes and wide.run(2400).modes
    assert [(fields, stop) for fields, _, stop in reads] == [(("a", "b"), at(2400))]
    assert_same_series(wide.series(), narrow.series())


def test_a_sampling_plan_reads_only_its_ranges(make_site, monkeypatch):
    site = make_site(portfolio_data(["a"], sampling={"take": "4m", "every": "10m"})).record()
    reads = spy_on_raw_reads(monkeypatch, site)
    site.run(700)
    assert site.run(2400).status is Status.HEALTHY
    assert all(start % (10 * MINUTE) + stop - start <= 4 * MINUTE for _, start, stop in reads)
    assert (site.series()["features/a/time"] % (10 * MINUTE) < 4 * MINUTE).all()


def deliver(site, start, stop):
    for seed, sensor in enumerate(site.structure.sensors):
        times, values = vibration(2400, seed)
        kept = (times >= at(start)) & (times < at(stop))
        site.write(sensor.id, times[kept], values[kept])


def test_data_late_within_the_allowance_is_scored(make_site):
    on_time, late = make_site().record(), make_site(late_allowance="10m")
    on_time.run(2400)
    deliver(late, 0, 1500), deliver(late, 1700, 2000)
    late.run(2000)
    deliver(late, 1500, 2400)
    assert late.run(3000).sensors[0].late_samples == 0
    assert_same_series(late.series(), on_time.series())


def test_later_data_is_counted_reported_and_replayed(make_site):
    on_time, late = make_site().record(), make_site()
    on_time.run(2400)
    deliver(late, 0, 1502), deliver(late, 1700, 2400)
    late.run(2000)
    deliver(late, 1502, 1700)
    for _ in range(2):
        result = late.run(2200)
        assert [sensor.late_samples for sensor in result.sensors] == [198 * 20] * 2
    assert "7,920 samples came too late" in result.reason
    assert len(late.records(series.EVENTS, kind="late_data")) == 1
    earlier = late.records(series.STRUCTURE_SCORES)
    replayed = late.act("replay", Period(at(1502), at(1700)))
    assert replayed.sensors[0].late_samples == 0
    assert replayed.revision != result.revision
    late.run(2400)
    assert_same_series(late.series(), on_time.series())
    assert late.records(series.STRUCTURE_SCORES, revision=result.revision) == earlier


def test_a_baseline_moved_into_the_past_fetches_what_it_needs(make_site):
    fresh, moved = make_site().record(), make_site().record()
    fresh.run(2400)
    moved.data["structures"][0]["baseline"]["start"] = "2025-03-01T00:05:00Z"
    moved.reload()
    moved.run(2000)
    moved.data = fresh.data
    moved.reload()
    moved.run(2400)
    found, expected = moved.series(), fresh.series()
    # The modes stay as they were identified, from a later part of the baseline.
    for name in expected:
        if name.startswith(("features/", "scores/")) or name.endswith("/time"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-7)
