"""Which character separates the fields."""

import re
from statistics import mean

from shm_ops.errors import InputError
from shm_ops.readers.options import ReadOptions
from shm_ops.readers.table.columns import check_width
from shm_ops.readers.text.cells import ONE_COLUMN, is_comment, is_value, is_word, split, trimmed

_SAMPLE_LINES = 60
_SAMPLE_CELLS = 60


def find_delimiter(lines: list[str], options: ReadOptions) -> str:
    """Judged on the last lines given, which are past any header."""
    if options.separator:
        return options.separator
    if declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0], re.ASCII):
        return declared[1] if declared[1].isascii() and declared[1] != "\0" else ","
    filled = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    tail = filled[-_SAMPLE_LINES:]
    if tail:
        check_width(min(max(map(line.count, ",;\t|")) for line in tail[-3:]))
    rows = {mark: _rows_with_values(tail, mark) for mark in ("\t", ";", "|", ",", " ", ONE_COLUMN)}
    most = max(map(len, rows.values()))
    likely = [mark for mark, found in rows.items() if found and len(found) > most / 2]
    if not likely:
        return ","
    best = max(likely, key=lambda mark: round(_share_of_values(rows[mark]), 1))
    if likely[0] in "\t;|" and not (likely[0] == "\t" and best == " " and _padded(rows["\t"])):
        return likely[0]
    if best == "," and ONE_COLUMN in likely and _is_one_column(lines, rows[","], options):
        return ONE_COLUMN
    if best == " " and all(len(row) == 1 for row in rows[ONE_COLUMN]) and ONE_COLUMN in likely:
        grouped = all(
            re.fullmatch(r"-?\d{1,3}( \d{3})+[.,]\d+", row[0]) for row in rows[ONE_COLUMN]
        )
        return ONE_COLUMN if grouped else " "
    return best


def _rows_with_values(lines: list[str], mark: str) -> list[list[str]]:
    rows = (split(line, mark)[:_SAMPLE_CELLS] for line in lines)
    return [row for row in rows if (len(row) > 1 or mark == ONE_COLUMN) and any(map(is_value, row))]


def _share_of_values(rows: list[list[str]]) -> float:
    return mean(1 - sum(map(is_word, row)) / len(row) for row in rows)


def _padded(rows: list[list[str]]) -> bool:
    """Whether tabs and spaces are mixed to line the columns up."""
    return any(is_word(cell) and all(map(is_value, cell.split())) for cell in rows[-1])


def _is_one_column(lines: list[str], rows: list[list[str]], options: ReadOptions) -> bool:
    """0,25 is one number or two."""
    rows = [row for row in rows if not any(map(is_word, row))]
    if not rows or any(len(row) != 2 or not row[1].isalnum() for row in rows):
        return False
    if options.decimal:
        return options.decimal == ","
    if any(re.match(r"0\d", second) or first == "-0" for first, second in rows):
        return True
    headers = [line for line in lines[:50] if line.strip() and is_word(split(line, ",")[0])]
    if headers and not is_comment(headers[-1]):
        return len(trimmed(split(headers[-1], ","))) == 1
    firsts = [int(row[0]) for row in rows if row[0].isdecimal()]
    if len(firsts) == len(rows) and firsts == sorted(set(firsts)):
        return False
    raise InputError(
        f"{','.join(rows[0])!r} may be one number or two: give --decimal , for one "
        "or --delimiter , for two"
    )
