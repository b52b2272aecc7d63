"""Ordinary operations that must neither hide an alarm nor raise one.

The baseline is 1,200 s long, so 400 s count as a day.
"""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from shm_ops import pipeline, series
from shm_ops.config import Period
from shm_ops.errors import InputError, StateBehindError
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.detectors.robust.model import Model
from shm_ops.pipeline.history import History
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.status import retired_in_alarm
from shm_ops.status import Fault, Status
from shm_ops.stores.series.base import Frame
from shm_ops.times import DAY, parse_time
from tests.support.decks import deck, deck_data, record
from tests.support.portfolios import at


@pytest.fixture
def site(make_site):
    return record(make_site(deck_data()), 0, 1400)


@pytest.fixture
def ungrouped(make_site):
    """No modes are tracked, so the features decide."""
    data = deck_data()
    data["structures"][0]["groups"] = []
    return record(make_site(data), 0, 1400)


@pytest.fixture
def alarmed(site):
    assert record(site, 1400, 2000, 4).run(2000).status is Status.ALARM
    return site


def test_damage_alarms_after_a_mistaken_baseline_was_set_back(alarmed):
    alarmed.act("rebaseline", Period(at(2000), at(3200)))
    alarmed.act("rebaseline", Period(at(0), at(1200)))
    assert record(alarmed, 2000, 2300, 20).run(2300).status is Status.ALARM


def test_an_acknowledged_change_that_grows_escalates(alarmed):
    alarmed.act("acknowledge")
    steady = record(alarmed, 2000, 2400, 4).run(2400)
    assert (steady.acknowledged, steady.escalated) == (True, False)
    grown = record(alarmed, 2400, 2800, 20).run(2800)
    assert (grown.acknowledged, grown.escalated) == (False, True)
    assert len(alarmed.records(series.EVENTS, kind="escalation")) == 1
    alarmed.act("acknowledge")
    assert record(alarmed, 2800, 3200, 20).run(3200).acknowledged


def test_an_alarm_whose_change_has_passed_stays_open(alarmed):
    faded = record(alarmed, 2000, 3000).run(3000)
    assert (faded.status, faded.passed) == (Status.ALARM, True)
    assert alarmed.act("exclude", Period(at(1400), at(2000))).alarm_time == faded.alarm_time
    assert alarmed.run(3001).alarm_time == faded.alarm_time


def test_a_fall_that_frost_may_hide_is_a_watch_until_it_is_dismissed(site, monkeypatch):
    monkeypatch.setattr(Model, "under_a_day", False)  # Lets a baseline of minutes have weather.
    record(record(site, 1400, 1500, -3), 1500, 1600, -6)
    frozen = record(site, 1600, 2200, -9).run(2200)
    assert frozen.status is Status.NO_DATA and frozen.unwatched_since_time
    assert "a frost that no temperature reading accounts for" in frozen.reason
    doubted = record(site, 2500, 3100).run(3100)
    assert doubted.status is Status.WATCH
    assert "fell 9% below its expected height in the frost" in doubted.reason
    site.act("dismiss")
    assert record(site, 3100, 3500).run(3500).status is Status.HEALTHY


def test_a_baseline_that_would_hide_gross_damage_is_not_healthy_until_it_is_mended(make_site):
    site = record(record(make_site(deck_data()), 0, 400), 400, 850, 5)
    unfit = record(site, 850, 1800).run(1800)
    assert unfit.status is Status.NO_DATA
    assert "a fall of 10% could be missed" in unfit.reason
    assert unfit.unwatched_since_time
    site.act("exclude", Period(at(390), at(860)))
    assert record(site, 1800, 2200).run(2200).status is Status.HEALTHY


@pytest.mark.parametrize(
    ("doubt", "reason"),
    [
        ({"deep_fall": True}, "more than weather explains"),
        ({"recurring_fall": at(1380)}, "most recently at 2025-03-01T00:23:00Z"),
        ({"masking_frost": True}, "frost may be hiding a large fall"),
    ],
)
def test_a_doubt_without_evidence_is_a_watch(site, monkeypatch, doubt, reason):
    monkeypatch.setattr(Robust, "describe", lambda *of: replace(of[-1].change, **doubt))
    doubted = site.run(1400)
    assert doubted.status is Status.WATCH and reason in doubted.reason


def test_a_healthy_verdict_says_when_frost_is_only_suspected(site, monkeypatch):
    suspected = {"unmeasured_frost": True}
    monkeypatch.setattr(Robust, "describe", lambda *of: replace(of[-1].change, **suspected))
    verdict = site.run(1400)
    assert verdict.status is Status.HEALTHY and "a frost could hide a large fall" in verdict.reason


@pytest.mark.parametrize("smallest", [None, 12.0, 8.0])
def test_a_healthy_verdict_names_a_mode_that_cannot_show_a_gross_fall(site, monkeypatch, smallest):
    def describe(*of):
        change = of[-1].change
        stated = tuple(2.0 if mode else smallest for mode in range(len(change.percent)))
        return replace(change, three_nights_percent=stated, seven_nights_percent=stated)

    monkeypatch.setattr(Robust, "describe", describe)
    verdict = site.run(1400)
    named = f"a fall of 10% could be missed if it is only in {verdict.modes[0].name}"
    assert verdict.status is Status.HEALTHY
    assert verdict.reason.endswith(named) == (smallest != 8)


def test_a_long_exclusion_shows_and_can_be_undone(site):
    site.run(1400)
    site.act("exclude", Period(at(1400), at(0) + 80 * DAY))
    blind = record(site, 1400, 2000, 20).run(2000)
    assert blind.status is Status.NO_DATA and "excluded" in blind.reason
    site.clock.time += 4 * DAY
    assert site.run(4 * 86400).unwatched
    assert site.act("undo").status is Status.ALARM
    assert [entry.kind for entry in History(site.workspace, site.id).log] == ["exclude", "undo"]


def test_a_mistyped_year_is_refused(alarmed):
    with pytest.raises(InputError, match="check the year"):
        alarmed.act("rebaseline", Period(at(2000), parse_time("2072-01-21")))
    with pytest.raises(InputError, match="check the year"):
        pipeline.run(alarmed.workspace, alarmed.id, until=parse_time("2062-12-11"))
    assert len(alarmed.records()) == 1
    assert alarmed.run(2000).status is Status.ALARM


def test_a_baseline_lengthened_over_a_step_is_not_healthy_until_that_is_accepted(site):
    assert site.run(1400).status is Status.HEALTHY
    record(site, 1400, 3600, 6)
    site.data["structures"][0]["baseline"]["duration"] = "2800s"
    site.reload()
    result = site.run(3600)
    assert result.status >= Status.WATCH and "edited to hold a change" in result.reason
    assert site.act("rebaseline", Period(at(1500), at(2800))).status is Status.HEALTHY


def test_a_restored_backup_drops_no_dismissal(alarmed, tmp_path):
    state = alarmed.path.parent / "state"
    shutil.copytree(state, tmp_path / "backup")
    alarmed.act("dismiss")
    shutil.rmtree(state)
    shutil.copytree(tmp_path / "backup", state)
    with pytest.raises(StateBehindError, match="shm-ops adopt"):
        alarmed.run(2000)
    assert alarmed.act("adopt").alarm_time is None
    log = History(alarmed.workspace, alarmed.id).log
    assert [entry.kind for entry in log] == ["dismiss", "adopt"]


def test_a_resent_buffer_is_a_sensor_fault(site):
    buffer = deck(1400, 1450, 8)[1][0]

    def stuck(values):
        return [np.resize(buffer, values.shape[1]), *values[1:]]

    result = record(site, 1400, 3000, edit=stuck).run(3000)
    assert (result.status, result.sensors[0].fault) == (Status.SENSOR_FAULT, Fault.RESENDING)


def test_swapped_cables_are_a_sensor_fault(site):
    result = record(site, 1400, 3000, edit=lambda values: values[[1, 0, 2]]).run(3000)
    assert result.status is Status.SENSOR_FAULT
    assert [sensor.fault for sensor in result.sensors] == [Fault.SWAPPED, Fault.SWAPPED, Fault.NONE]


def test_cables_swapped_and_put_right_raise_no_alarm_where_no_modes_are_tracked(ungrouped):
    swapped = record(ungrouped, 1400, 2200, edit=lambda values: values[[1, 0, 2]]).run(2200)
    assert swapped.status is Status.SENSOR_FAULT
    assert [sensor.swapped_with for sensor in swapped.sensors] == ["b", "a", ""]
    assert record(ungrouped, 2200, 2300).run(2300).status is Status.SENSOR_FAULT
    assert record(ungrouped, 2300, 3000).run(3000).status is Status.HEALTHY
    damaged = record(ungrouped, 3000, 3600, 20).run(3600)
    assert [sensor.status for sensor in damaged.sensors] == [Status.ALARM] * 3
    assert damaged.alarm_time > at(3000)


def test_three_cables_moved_in_a_ring_are_a_sensor_fault(ungrouped):
    moved = record(ungrouped, 1400, 2200, edit=lambda values: values[[1, 2, 0]]).run(2200)
    assert moved.status is Status.SENSOR_FAULT
    assert [sensor.swapped_with for sensor in moved.sensors] == ["b", "c", "a"]


@pytest.fixture
def swapped_back(ungrouped):
    """No check ran while two cables were swapped."""
    ungrouped.run(1400)
    return record(ungrouped, 1400, 2200, edit=lambda values: values[[1, 0, 2]])


@pytest.mark.parametrize("check", [2260, 2400, 3200])
def test_a_swap_undone_between_two_checks_raises_no_alarm(swapped_back, check):
    first = record(swapped_back, 2200, check).run(check)
    assert first.status in (Status.SENSOR_FAULT, Status.HEALTHY)
    assert swapped_back.run(check).status is first.status
    later = record(swapped_back, check, 3400).run(3400)
    assert later.status is Status.HEALTHY
    assert "a, b" in later.episodes[-1].text.replace(" and", ",")
    context = Context.open(swapped_back.workspace, swapped_back.id)
    assert context.pooling().alarm is None


def test_a_swap_is_no_alarm_after_an_event_either(swapped_back):
    found = pipeline.post_event(
        swapped_back.workspace, swapped_back.id, at(1400), until=at(2200), who="me", why="a test"
    )
    assert found.status is Status.SENSOR_FAULT


@pytest.mark.parametrize("start", [2200, 3000])
def test_a_swap_that_was_undone_hides_no_later_damage(swapped_back, start):
    if start > 2200:
        record(swapped_back, 2200, start)
    result = record(swapped_back, start, start + 800, 20).run(start + 800)
    assert [sensor.status for sensor in result.sensors] == [Status.ALARM] * 3


def test_damage_is_found_while_two_cables_are_swapped(ungrouped):
    record(ungrouped, 1400, 1800, edit=lambda values: values[[1, 0, 2]]).run(1800)
    record(ungrouped, 1800, 2400, 20, edit=lambda values: values[[1, 0, 2]])
    assert ungrouped.run(2400).status is Status.ALARM


@pytest.mark.parametrize("reading", [-127.0, 85.0])
def test_a_broken_thermometer_is_named(make_site, reading):
    data = deck_data()
    data["structures"][0]["covariates"] = [{"id": "temperature"}]
    site = record(make_site(data), 0, 1800)
    seconds = np.arange(0, 1800, 10)
    values = np.where(seconds < 1300, 15 + np.sin(seconds / 100), reading)
    frame = Frame(np.array([at(second) for second in seconds]), {"value": values})
    site.workspace.store.write(site.structure.covariates[0].series, frame)
    result = site.run(1800)
    assert result.status is Status.SENSOR_FAULT
    assert f"{reading:g}" in result.covariate_faults["temperature"]


def test_a_second_check_of_duty_cycled_data_changes_nothing(make_site):
    data = deck_data()
    data["structures"][0]["baseline"]["duration"] = "6h"
    site = make_site(data)
    for start in range(0, 8 * 3600, 600):
        record(site, start, start + 30)
    assert [site.run(8 * 3600 + later).status for later in (0, 0, 5)] == [Status.HEALTHY] * 3


def test_a_removed_structure_shows_until_its_alarm_is_closed(alarmed):
    removed = alarmed.id
    alarmed.data["structures"][0]["id"] = "other"
    alarmed.reload()
    assert [status.id for status in retired_in_alarm(alarmed.workspace)] == [removed]
    pipeline.act(alarmed.workspace, removed, "dismiss", who="tester", why="demolished")
    assert retired_in_alarm(alarmed.workspace) == []
    alarmed.id = removed
    assert max(alarmed.records(series.ALARMS), key=lambda p: p.time).fields["alarm_time"] == 0
