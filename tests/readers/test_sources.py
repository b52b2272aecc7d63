import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import pytest

from shm_ops.errors import InputError
from shm_ops.readers import ReadOptions, limits, list_files, read
from tests.support import logger_files as files
from tests.support.logger_files import START, assert_clean, csv, load, rows, save


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def tarred(data):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        member = tarfile.TarInfo("./day/data")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "tar.gz": tarred,
    "zip": lambda data: zipped({"d": data, "__MACOSX/._d": b"\0\5", "README.txt": "Made in 2024"}),
    "zip in zip": lambda data: zipped({"inner": zipped({"d": data})}),
}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("make", [lambda: csv().encode(), files.parquet, files.tdms])
def test_packed_files(tmp_path, packing, make):
    assert_clean(load(save(tmp_path, PACKINGS[packing](make()))))


def test_a_packed_workbook(tmp_path):
    assert_clean(load(save(tmp_path, zipped({"book": files.xlsx()}))))


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_cut_archive_is_an_error(tmp_path, packing):
    with pytest.raises(InputError, match="damaged"):
        load(save(tmp_path, PACKINGS[packing](csv().encode())[:-5]))


def test_a_folder_of_overlapping_files(tmp_path):
    lines = rows()
    save(tmp_path, "\n".join(["time,a,b", *lines[:300]]), "part2.csv")
    save(tmp_path, gzip.compress("\n".join(["time,a,b", *lines[290:]]).encode()), "part10.gz")
    for name in ("notes.txt", "photo.jpg", ".DS_Store"):
        save(tmp_path, "north pier", name)
    assert [path.name for path in list_files(tmp_path)] == ["notes.txt", "part2.csv", "part10.gz"]
    found = load(tmp_path)
    assert_clean(found)
    assert found.dropped == {"repeating an earlier row": (10, [(2, 11)])}
    assert "notes.txt" in found.notes
    assert "photo.jpg" in found.notes


def test_undated_files_follow_one_another(tmp_path):
    lines = rows(stamp=None)
    for number in range(3):
        save(tmp_path, "\n".join(["a,b", *lines[200 * number :][:200]]), f"{number}.csv")
    found = load(tmp_path, rate_hz=200, start=START)
    assert_clean(found)
    assert "end to end" in found.notes


def test_files_of_different_sensors_with_one_name_are_refused(tmp_path):
    save(tmp_path, csv(), "north.csv")
    save(tmp_path, csv(number=lambda value: str(-value)), "south.csv")
    with pytest.raises(InputError, match=r"south\.csv.*north\.csv"):
        load(tmp_path)


def test_progress_ends_at_the_total(tmp_path, small_blocks):
    size = save(tmp_path, csv()).stat().st_size
    calls = []
    list(read(tmp_path, ReadOptions(), lambda *call: calls.append(call)))
    assert calls == sorted(calls)
    assert calls[0][0] < size
    assert calls[-1] == (size, size)


def nested(depth):
    return gzip.compress(nested(depth - 1)) if depth else csv().encode()


PAST_LIMITS = {
    "gzip": lambda: gzip.compress(b"time,a\n" + b"0,1\n" * 8_000_000, 6),
    "blank lines": lambda: gzip.compress(csv().encode() + b"\n" * 40_000_000, 6),
    "zip": lambda: zipped({"a.csv": b"0\n" * 20_000_000}),
    "xlsx": lambda: zipped({"xl/workbook.xml": b" " * 40_000_000}),
    "nested": lambda: nested(limits.MAX_NESTING + 1),
    "wide": lambda: ("1.5," * limits.MAX_COLUMNS + "1\n") * 3,
    "long line": lambda: csv() + "1" * (limits.MAX_LINE_BYTES + 1),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_limits(tmp_path, name):
    with pytest.raises(InputError, match="limit"):
        load(save(tmp_path, PAST_LIMITS[name]()), rate_hz=1)


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 100_000)
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 50_000)
    monkeypatch.setattr("shm_ops.readers.timeline.duplicates._REMEMBERED_ROWS", 50_000)
    peaks = []
    for count in (100_000, 100_000, 800_000):
        path = save(tmp_path, "a,b\n" + "0.25,1.5\n" * count)
        tracemalloc.start()
        assert sum(len(c.times) for c in read(path, ReadOptions(rate_hz=200))) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_paths_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="no data files"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("field", "value", "option"),
    [
        ("rate_hz", 0, "--rate"),
        ("rate_hz", float("nan"), "--rate"),
        ("timezone", "../etc", "--timezone"),
        ("encoding", "zip", "--encoding"),
        ("delimiter", "ab", "--delimiter"),
        ("time_unit", "years", "--time-unit"),
    ],
)
def test_bad_options(field, value, option):
    with pytest.raises(InputError, match=option):
        ReadOptions(**{field: value})
