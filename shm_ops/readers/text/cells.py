"""Splitting a line, and telling values from words."""

import csv
from functools import lru_cache

from shm_ops.readers.table.dates import is_clock, is_date
from shm_ops.readers.table.numbers import NO_VALUE, is_number

ONE_COLUMN = "\x1f"
"""A delimiter that no file has."""
COMMENTS = ("#", "//", "%", "```")
_ERRORS = ("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?")


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, trimmed. A space stands for any run of white space."""
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A is a cell."""
    text = line.lstrip()
    return text.startswith(COMMENTS) and not text.startswith(_ERRORS)


def is_value(cell: str) -> bool:
    return bool(kind(cell))


def kind(cell: str) -> str:
    """What sort of value a cell is, or nothing."""
    return _kind(cell) if len(cell) < 400 else ""


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if is_number(cell):
        return "quantity" if cell[-1].isalpha() and "#" not in cell else "number"
    return "date" if is_date(cell) else "clock" if is_clock(cell) else ""


def is_word(cell: str) -> bool:
    """Neither a value nor a mark for no value."""
    return cell.casefold() not in NO_VALUE and not is_value(cell)
