import re
from dataclasses import replace
from pathlib import Path

import fsspec
import numpy as np
import pytest

from shm_ops.config import Period
from shm_ops.errors import InputError, ShmOpsError, StoreUnavailableError
from shm_ops.method.detectors.base import Thresholds
from shm_ops.method.detectors.robust import Robust
from shm_ops.offline.analyze import Request, analysis_of
from shm_ops.readers import ReadOptions
from shm_ops.report import content, posterior, write_report
from shm_ops.stores.series.memory import MemoryStore
from shm_ops.times import DAY
from tests.support.portfolios import RATE_HZ, Site, at, portfolio_data, vibration
from tests.support.reports import SENSORS, Page, page_of, site_in

HEADLINES = {
    "alarm": "Alarm The vibration has changed",
    "healthy": "Healthy No change found",
    "learning": "Learning Learning the baseline",
    "sensor_fault": "Sensor fault Sensors need repair",
    "no_data": "No data Not fully checked",
    "overdue": "No data The check is overdue",
    "unchecked": "No data Not checked yet",
}


@pytest.fixture
def alarm(tmp_path):
    return site_in("alarm", tmp_path)


@pytest.mark.parametrize("state", HEADLINES)
def test_the_verdict_comes_first_and_only_a_healthy_sensor_reads_healthy(state, tmp_path):
    page = page_of(site_in(state, tmp_path))
    assert HEADLINES[state] in page.text[:200]
    healthy = {"alarm": 3, "sensor_fault": 3, "healthy": 5}.get(state, 0)
    assert page.text.count("Healthy") == healthy
    assert not re.search(r"\b(None|nan|inf)\b", page.text)


def test_an_alarm_says_where_since_when_and_what_to_do(alarm):
    page = page_of(alarm)
    verdict, _, rest = page.text.partition("Evidence of damage")
    assert "points to station 10 m" in verdict
    assert re.search(r"Since 1 Mar 2025 00:3\d.* not yet acknowledged", verdict)
    assert "shm-ops acknowledge bridge" in verdict
    assert re.search(r"1 station 10 m A2 .*Baseline, 240 windows Latest, \d+ windows", rest)
    assert len(page.having("rect", "gap")) == 1
    assert page.having("path", "curve score")[0]["d"].count("M") == 2


def test_a_watch_is_located_but_sends_no_crew(tmp_path, monkeypatch):
    monkeypatch.setattr(Robust, "thresholds", Thresholds(watch=2.0, alarm=1e4))
    text = page_of(site_in("alarm", tmp_path)).text
    assert re.search("Watch A change is possible.* Where The change points to station 10 m", text)
    assert "does not call for a site visit" in text


def test_actions_are_listed_newest_first(alarm):
    alarm.act("acknowledge", who="first", why="crew sent")
    assert "shm-ops acknowledge" not in page_of(alarm).text
    alarm.act("exclude", Period(at(1300), at(1400)), who="second", why="resurfacing")
    assert re.search("second Exclude .* resurfacing .* first Ack.* crew sent", page_of(alarm).text)


def test_an_overdue_alarm_stays_an_alarm_and_its_chart_ends_in_a_gap(alarm):
    alarm.clock.time += 3 * DAY
    text = page_of(alarm).text
    assert HEADLINES["alarm"] in text
    assert "The last score is from 1 Mar 2025 00:39" in text
    assert "Healthy" not in text


def test_an_old_check_without_a_schedule_shows_its_age(tmp_path):
    site = site_in("healthy", tmp_path, portfolio_data(schedule=None))
    site.clock.time += 90 * DAY
    assert "That is 90 d before this report" in page_of(site).text


def test_a_sensor_added_since_the_check_is_not_checked_yet(tmp_path):
    site = site_in("healthy", tmp_path)
    site.data["structures"][0]["sensors"].append({"id": "new"})
    site.reload()
    text = page_of(site).text
    assert "new No data Not checked yet" in text
    assert "4 of 5 sensors in use" in text


def test_an_outage_of_the_store_leaves_the_verdict_and_says_what_is_missing(alarm, monkeypatch):
    def down(*_):
        raise StoreUnavailableError("InfluxDB did not answer")

    monkeypatch.setattr(MemoryStore, "read", down)
    text = page_of(alarm).text
    assert HEADLINES["alarm"] in text
    assert text.count("This could not be read: InfluxDB did not answer") == 1
    assert "Spectra before and after This could not be read either" in text


def test_unreadable_state_is_reported_as_such(alarm):
    for file in (alarm.path.parent / "state" / "bridge").glob("assessment*"):
        file.write_text("{")
    text = page_of(alarm).text
    assert "No data The status cannot be read" in text
    assert "Healthy" not in text


@pytest.mark.parametrize(
    ("kept_from", "words"),
    [
        (1200, "Before the onset, "),
        (2100, "The baseline's raw data is no longer stored"),
        (2400, "no longer holds raw data"),
    ],
)
def test_spectra_use_what_raw_data_is_left(alarm, monkeypatch, kept_from, words):
    read, raw = MemoryStore.read, alarm.structure.sensors[0].series.measurement

    def expired(store, series, fields, start, stop):
        if series.measurement == raw:
            start = min(max(start, at(kept_from)), stop)
        return read(store, series, fields, start, stop)

    monkeypatch.setattr(MemoryStore, "read", expired)
    assert words in page_of(alarm).text


def test_a_long_history_is_cut_to_its_latest_part_and_says_so(alarm, monkeypatch):
    monkeypatch.setattr(posterior, "MAX_WINDOWS", 50)
    assert re.search("from 5[01] scores.* Only the latest period is shown", page_of(alarm).text)


def test_users_text_stays_text(tmp_path):
    text = '<b id=x>&amp;"it\'s" {{7*7}}, мост 橋'
    data = portfolio_data(["plain", text], structure=text)
    data["structures"][0]["name"] = f"</title>{text}"
    data["structures"][0]["members"] = [{"id": f"</svg>{text}", "sensors": [text]}]
    site = site_in("alarm", tmp_path, data)
    site.act("acknowledge", who=text, why=f"<script>{text}</script>")
    page = page_of(site)
    assert f"</title>{text}" in page.text
    assert f"<script>{text}</script>" in page.text
    assert not [tag for tag, found in page.elements if tag == "script" or found.get("id") == "x"]
    assert f"Spectra of {text}" in [found.get("aria-label") for _, found in page.elements]
    written = Path(write_report(site.workspace, [text]))
    assert written.parent == tmp_path / "reports"


def test_the_page_refers_to_nothing_outside_itself(alarm):
    page = page_of(alarm)
    links = [v for _, found in page.elements for k, v in found.items() if k in ("href", "src")]
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"url\((?!#)|@import|https?:", page.html)


def test_a_large_portfolio_lists_all_and_details_the_neediest(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MAX_DETAILED", 2)
    site = site_in("alarm", tmp_path)
    [bridge] = site.data["structures"]
    site.data["structures"] = [{**bridge, "id": f"other-{i}"} for i in range(4)] + [bridge]
    site.reload()
    page = page_of(site)
    assert "5 of 5 structures need attention" in page.text
    assert re.search("bridge Alarm .* other-0 No data .* other-3 No data", page.text)
    assert len(page.having("article", "one-of-many")) == 2
    assert "Details follow for the 2 structures" in page.text


def test_a_files_warnings_stand_above_the_verdict(tmp_path):
    workspace = Site(tmp_path, store=MemoryStore()).workspace
    written = write_report(workspace, warnings=["<b>12 rows</b> were skipped"])
    text = Page(Path(written).read_text("utf-8")).text
    assert "only partly usable. <b>12 rows</b> were skipped bridge No data" in text


def test_destinations(tmp_path):
    workspace = Site(tmp_path, store=MemoryStore()).workspace
    reports = tmp_path / "reports"
    assert write_report(workspace) == str(reports / "portfolio.html")
    assert write_report(workspace, ["bridge"]) == str(reports / "structure-bridge.html")
    assert write_report(workspace, None, tmp_path) == str(tmp_path / "portfolio.html")
    assert write_report(workspace, None, tmp_path / "a" / "b.html") == str(tmp_path / "a/b.html")
    url = write_report(workspace, None, f"memory://{tmp_path.name}/r.html")
    with fsspec.open(url, "rt", encoding="utf-8") as file:
        assert "Not checked yet" in file.read()
    with pytest.raises(InputError, match="did you mean 'bridge'"):
        write_report(workspace, ["brige"])
    with pytest.raises(InputError, match="would replace"):
        write_report(workspace, None, tmp_path / "portfolio.yaml")
    with pytest.raises(ShmOpsError, match="report was not saved"):
        write_report(workspace, None, tmp_path / "portfolio.yaml" / "r.html")


def test_a_failed_write_keeps_the_earlier_report(tmp_path, monkeypatch):
    workspace = Site(tmp_path, store=MemoryStore()).workspace
    file = Path(write_report(workspace))
    before = file.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ShmOpsError, match="No space left"):
        write_report(replace(workspace, clock=lambda: at(9e6)))
    assert list(file.parent.iterdir()) == [file]
    assert file.read_bytes() == before


def test_a_file_without_dates_shows_elapsed_time(tmp_path):
    columns = [vibration(2400, seed, 1800)[1] for seed in range(len(SENSORS))]
    file = tmp_path / "lab.csv"
    np.savetxt(file, np.column_stack(columns), "%.4f", ",", header=",".join(SENSORS), comments="")
    request = Request("1200s", "5s", 3, (), "ar", "robust", None)
    with analysis_of(file, request, ReadOptions(rate_hz=RATE_HZ), None) as (_, workspace):
        text = Page(Path(write_report(workspace, None, tmp_path)).read_text("utf-8")).text
    assert re.search(r"Alarm .* Since (1,?[89]|2,?[0-3])\d\d(\.\d)? s", text)
    assert "Elapsed time (s)" in text
    assert "1970" not in text
    assert "shm-ops acknowledge" not in text
    assert "No layout is drawn" in text
