import json
import subprocess
import sys

from tests.support.logger_files import csv, save


def inspect(*arguments):
    command = [sys.executable, "-c", "from shm_ops.cli import main; main()", "inspect"]
    return subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True)


def test_json_with_options(tmp_path):
    path = save(tmp_path, csv('"a, left",b', stamp=None))
    options = ["--rate", 200, "--start", "2024-03-15T11:00", "--timezone", "Europe/Zurich"]
    found = json.loads(inspect(path, "--json", "--columns", 'b, "a, left"', *options).stdout)
    assert (found["rows"], found["rate_hz"], found["channels"]) == (600, 200, ["b", "a, left"])
    assert (found["start"], found["duration_s"]) == ("2024-03-15T10:00:00Z", 2.995)


def test_the_page_shows_names_as_text_and_dropped_rows(tmp_path):
    shown = inspect(save(tmp_path, csv("time,[/bold]a,b\x1b[31m") + "cut,1\n")).stdout
    assert "200 Hz" in shown
    assert "[/bold]a" in shown
    assert "\x1b" not in shown
    assert "1 row of text or totals (line 602)" in shown


def test_bad_input_exits_2(tmp_path):
    result = inspect(save(tmp_path, "time,a\n01/02/2024,1\n"), "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert "--date-order" in result.stderr
    assert "Traceback" not in result.stderr


def test_importing_the_readers_loads_no_format_library():
    code = (
        "import sys, shm_ops.readers; print({'pandas', 'pyarrow', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
