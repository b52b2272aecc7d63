import numpy as np
import pytest

from shm_ops.errors import InputError
from shm_ops.readers import summarize
from tests.support.logger_files import (
    START,
    TIMES,
    VALUES,
    assert_clean,
    comma,
    csv,
    iso,
    load,
    rows,
    save,
    seconds,
)

CLEAN = csv()


def with_line(number, text, base=CLEAN):
    lines = base.split("\n")
    return "\n".join([*lines[: number - 1], text, *lines[number - 1 :]])


def each_line(change):
    return "".join(change(number, line) + "\n" for number, line in enumerate(CLEAN.splitlines()))


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "latin-1 title": ("Brücke Süd\n" + CLEAN).encode("latin-1"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.rstrip(),
    "padded with nul": CLEAN + "\0" * 300,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "    "),
    "spaces, with one in the date": CLEAN.replace(",", " ").replace("T", " "),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal comma": csv("time;a;b", number=comma, delimiter=";"),
    "decimal comma in quotes": csv(number=lambda v: f'"{comma(v)}"'),
    "thousands": csv(number=lambda v: f'"{v:,.4f}"'),
    "thousands points": csv(
        "time;a;b", number=lambda v: f"{v:,.4f}".translate({44: ".", 46: ","}), delimiter=";"
    ),
    "typographic minus": csv(number=lambda v: str(v).replace("-", "\u2212")),
    "brackets": csv(number=lambda v: f"({-v})" if v < 0 else f"+{v}"),
    "fortran": csv(number=lambda v: f"{v:.9E}".replace("E", "D")),
    "all quoted": each_line(lambda _, line: '"' + line.replace(",", '","') + '"'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "metadata": "Site,Pier 3,\nGain,2,4\n200,1,0\nExported 2024-01-02\n\n" + CLEAN,
    "long metadata": "key,1\n" * 200 + CLEAN,
    "commented header": "# made by a script\n# " + CLEAN,
    "group row": "Details,Values,\n" + CLEAN,
    "units and settings": with_line(2, "UTC,g,kN\nGain,1,2"),
    "comment": with_line(300, "# pause, coffee, 3"),
    "commented row": with_line(300, f"#{iso(START - 10**9)},1,2"),
    "empty rows": with_line(300, "\n,,\n   ") + ",,\n,,\n",
    "repeated header": with_line(300, "time,a,b"),
    "index and id": each_line(lambda n, line: f"{n - 1},{line},77" if n else f",{line},file_id"),
    "remarks": each_line(lambda n, line: line + (",note", ',"two\nlines, here"', ",")[min(n, 2)]),
    "one sensor's name": each_line(lambda n, line: ("S1," if n else "sensor,") + line),
}


@pytest.mark.parametrize("name", SAME)
def test_a_variant_reads_as_the_clean_file(tmp_path, name):
    found = load(save(tmp_path, SAME[name]))
    assert_clean(found)
    assert found.absolute
    assert not found.dropped


@pytest.mark.parametrize("name", SAME)
def test_block_boundaries_change_nothing(tmp_path, small_blocks, name):
    assert_clean(load(save(tmp_path, SAME[name])))


def test_units_come_from_a_row_or_the_name(tmp_path):
    assert load(save(tmp_path, with_line(2, ",[g],°C"))).units == {"a": "g", "b": "°C"}
    found = load(save(tmp_path, csv("time,a (m/s^2),b (north)")))
    assert found.units == {"a (m/s^2)": "m/s^2"}


@pytest.mark.parametrize(
    "header", ["A,B", "N,S", "x,y", "g,m", "0,1", "101a,102a", "acc 1.5,acc 2.5"]
)
def test_short_names_are_names(tmp_path, header):
    found = load(save(tmp_path, csv(header, stamp=None)), rate_hz=200, start=START)
    assert_clean(found, channels=header.split(","))


def test_numbered_sensors(tmp_path):
    found = load(save(tmp_path, csv("time,101,102", stamp=seconds)), start=START)
    assert_clean(found, channels=("101", "102"))


def test_repeated_names_take_their_groups(tmp_path):
    assert load(save(tmp_path, ",Pier,Deck\n" + csv("time,z,z"))).channels == ["Pier z", "Deck z"]
    assert load(save(tmp_path, csv("time,z,z"))).channels == ["z", "z_2"]


@pytest.mark.parametrize("above", ["", "Deck test\n", "Operator,Site 4,x,y\n1,2\n", "# a remark\n"])
def test_no_header(tmp_path, above):
    found = load(save(tmp_path, above + csv("", stamp=seconds)), start=START)
    assert_clean(found, channels=("column_2", "column_3"))


@pytest.mark.parametrize("header", ["a\n", ""])
def test_one_column_with_decimal_commas(tmp_path, header):
    path = save(tmp_path, header + "\n".join(map(comma, VALUES[:, 0])))
    assert_clean(load(path, rate_hz=200, start=START), channels=[header.strip() or "column_1"])


@pytest.mark.parametrize(
    "setting", ["Sample rate: 200 Hz", "# fs=200", "dt (ms),5", "Rate;0,2 kHz"]
)
def test_a_rate_above_the_table(tmp_path, setting):
    found = load(save(tmp_path, f"{setting}\n" + csv("a,b", stamp=None)), start=START)
    assert_clean(found)
    assert "--rate" in found.notes


def test_no_rate_can_be_inspected_but_not_read(tmp_path):
    path = save(tmp_path, csv("a,b", stamp=None))
    summary = summarize(path)
    assert (summary.rows, summary.rate_hz, summary.channels) == (600, None, ["a", "b"])
    assert "--rate" in summary.notes[0]
    with pytest.raises(InputError, match="--rate"):
        load(path)


def test_bad_rows_are_accounted_for(tmp_path, small_blocks):
    text = with_line(400, f"{iso(START + 1)},1\nlogger restarted\n{iso(START)},1,2,3\nnever,1,2")
    found = load(save(tmp_path, text + "Total,3,4\n"))
    assert_clean(found)
    assert found.dropped == {
        "with too few fields": (1, [(400, 400)]),
        "of text or totals": (2, [(401, 401), (606, 606)]),
        "with too many fields": (1, [(402, 402)]),
        "without a readable time": (1, [(403, 403)]),
    }


def test_a_lost_row_keeps_its_place_when_times_are_counted(tmp_path):
    lines = rows(stamp=None)
    lines[100], lines[200:204] = "0.5", [","] * 4
    found = load(save(tmp_path, "\n".join(["a,b", *lines])), rate_hz=200, start=START)
    np.testing.assert_array_equal(found.times["a"], np.delete(TIMES, [100, 200, 201, 202, 203]))


@pytest.mark.parametrize("row", [0, 300])
@pytest.mark.parametrize("cell", ["", "NAN", "n/a", "#N/A", "inf", "-9999", "9.9e37", "about 3.5"])
def test_no_value(tmp_path, cell, row):
    lines = rows(stamp=None)
    lines[row] = f"{cell},{VALUES[row, 1]}"
    found = load(save(tmp_path, "\n".join(["a,b", *lines])), rate_hz=200)
    assert np.flatnonzero(np.isnan(found.values["a"])).tolist() == [row]
    np.testing.assert_array_equal(found.values["b"], VALUES[:, 1])
    assert (f"line {row + 2}" in found.notes) == cell.startswith("about")


def test_a_count_that_looks_like_a_sentinel_is_kept_unless_named(tmp_path):
    path = save(tmp_path, "a\n-9998\n-9999\n-9000\n")
    assert load(path, rate_hz=1).values["a"][1] == -9999
    assert np.isnan(load(path, rate_hz=1, no_value=("-9999",)).values["a"][1])


@pytest.mark.parametrize(
    ("text", "option", "settled"),
    [
        ("a\tb\n1,234\t5,678\n2,345\t6,789\n", "--decimal", {"decimal": ","}),
        ("1,234\n1,432\n", "--decimal", {"decimal": ","}),
        ("a,b\n1.234,2,3,4\n1.5,2,3,5\n", "--header-line", {"header_line": 0}),
    ],
)
def test_ambiguity_names_its_option(tmp_path, text, option, settled):
    path = save(tmp_path, text)
    with pytest.raises(InputError, match=option):
        load(path, rate_hz=1)
    assert next(iter(load(path, rate_hz=1, **settled).values.values()))[0] == 1.234


def test_another_code_page(tmp_path):
    path = save(tmp_path, csv("time,мост,b").encode("cp1251"))
    assert "--encoding" in load(path).notes
    assert_clean(load(path, encoding="cp1251"), channels=("мост", "b"))


def test_columns_that_change_places_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 300 starts a table with other columns"):
        load(save(tmp_path, with_line(300, "time,b,a")))


@pytest.mark.parametrize(
    "text", ["", "\n\n", "time,a,b\n", "Dear all,\nsee you", b"\x89PNG" + bytes(99) + b"x"]
)
def test_no_data(tmp_path, text):
    with pytest.raises(InputError, match=r"data\.csv"):
        load(save(tmp_path, text))


ABOVE = {
    "a table of events": "Events\nType,Event,Time\n1,started,0\n2,stopped,3\n\nData\nt,a,b\ns,g,g",
    "semicolon comments": ";Title, X16, ADXL\n;SampleRate, 200,Hz\n;Headers, time,a,b",
    "a column that rows leave out": "Messzeit,a,b,Comment",
}


@pytest.mark.parametrize("name", ABOVE)
def test_loggers_headers(tmp_path, name):
    text = csv(ABOVE[name], stamp=seconds)
    if "Comment" in text:
        text = text.replace("\n1.005", ",truck\n1.005")
    found = load(save(tmp_path, text), start=START)
    assert_clean(found)
    assert not found.dropped


def test_a_sensor_that_only_reports_errors_is_still_a_channel(tmp_path):
    found = load(save(tmp_path, "time,a,b\n0,1,ERR\n1,2,ERR\n"))
    assert np.isnan(found.values["b"]).all()
