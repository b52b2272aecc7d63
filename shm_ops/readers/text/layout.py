"""Where a text file's names, units and data are, judged from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from shm_ops.errors import InputError
from shm_ops.readers.limits import MAX_HEADER_LINES
from shm_ops.readers.model import Context, NotDataError
from shm_ops.readers.table import names
from shm_ops.readers.table.columns import Header, check_width
from shm_ops.readers.table.dates import is_clock, is_date
from shm_ops.readers.table.numbers import NO_VALUE, decimal_mark, is_number
from shm_ops.readers.text.cells import is_comment, is_value, is_word, kind, split, trimmed
from shm_ops.readers.text.delimiter import find_delimiter
from shm_ops.readers.text.settings import header_rate

HEAD_LINES = MAX_HEADER_LINES + 100
_SAMPLE_CELLS = 3000


@dataclass(frozen=True)
class Layout:
    header: Header
    delimiter: str
    skip: int
    """Lines before the first row of data."""
    above: list[str]
    """Those lines."""
    names_place: int = -1
    """Which of them names the columns, from 0."""
    labelled: bool = False
    """Rows of data begin with a word."""
    ragged: bool = False
    """Rows leave out their empty cells at the end."""

    def below_names(self) -> list[str]:
        """The cells of the header line under the names, where known formats keep their units."""
        below = self.above[self.names_place + 1 :] if self.names_place >= 0 else []
        return split(below[0], self.delimiter) if below else []


@dataclass(frozen=True)
class _Shape:
    """What a row of data looks like."""

    width: int
    filled: int
    """The width without the cells at the end that are always empty."""
    valued: dict[int, set[str]]
    """The places that hold values, and of which kinds."""
    rows: list[list[str]]

    def fits(self, cells: list[str]) -> bool:
        if not self.filled <= len(cells) or len(trimmed(cells)) > self.width + 1:
            return False
        present = [place for place in self.valued if cells[place]]
        odd = [
            place
            for place in present
            if kind(cells[place]) not in self.valued[place]
            and cells[place].casefold() not in NO_VALUE
        ]
        if odd and odd[0] == present[0] and not _is_spoilt_value(cells[odd[0]]):
            return False
        return len(odd) < len(present) / 2 + (len(odd) == 1 < len(present))


def _is_spoilt_value(cell: str) -> bool:
    """Whether a word that opens a row is a bad cell, and not a label before its settings."""
    return bool(re.search(r"\d[.,]\d", cell) or re.fullmatch("(?i)err(or)?|over|ovf|bad", cell))


def find_layout(
    lines: list[str], context: Context, names_line: int | None = None, delimiter: str | None = None
) -> Layout:
    """For a known format: the line, from 1, at which its names are due, and its delimiter."""
    options = context.options
    if not any(line.strip() for line in lines):
        raise NotDataError("it is empty")
    delimiter = delimiter or find_delimiter(lines, options)
    shape = _shape(lines, delimiter)
    if options.header_line is not None:
        names_line = options.header_line
    elif names_line is not None:
        later = range(names_line, len(lines) + 1)
        names_line = next((n for n in later if _is_full(split(lines[n - 1], delimiter), shape)), 0)
    skip = _first_data_line(lines, delimiter, shape, names_line)
    rows = [_header_cells(line, delimiter, shape) for line in lines[:skip]]
    place = _names_row(rows, lines, shape, delimiter) if names_line is None else names_line - 1
    given = _names(rows, place, shape) if place >= 0 else [""] * shape.filled
    if place < 0:
        context.note("No line names the columns, so they are numbered. --header-line sets one.")
    between = [n for n in range(place + 1, skip) if not is_comment(lines[n])]
    cut = [n for n in between if rows[n] and kind(rows[n][0]) in shape.valued.get(0, ())]
    context.drop("that do not fit the columns", [n + 1 for n in cut])
    settings = [n + 1 for n in between if n not in cut and any(map(is_number, rows[n]))]
    if settings and place >= 0 and names_line is None:
        context.note(f"Line {settings[-1]}, below the names, was taken for settings and not data.")
    cells = (cell for row in shape.rows for cell in row)
    mark = options.decimal or decimal_mark(cells) or _mark_by_custom(delimiter, shape, context)
    units = _units(rows[place + 1 :], shape) if place >= 0 else {}
    header = Header(given, units, mark, header_rate(lines[:skip]))
    return Layout(header, delimiter, skip, lines[:skip], place, labelled=0 not in shape.valued)


def _shape(lines: list[str], delimiter: str) -> _Shape:
    rows: list[list[str]] = []
    cells = 0
    for line in reversed(lines):
        row = split(line, delimiter)
        check_width(len(trimmed(row)))
        if not is_comment(line) and any(map(is_value, row)):
            rows.append(row)
            cells += len(row)
            if len(rows) >= 100 or (cells > _SAMPLE_CELLS and len(rows) >= 5):
                break
    if not rows:
        raise NotDataError(
            f"no rows of numbers were found in its first {MAX_HEADER_LINES:,} lines"
            if len(lines) > MAX_HEADER_LINES
            else "no rows of numbers were found. If it has some, check --delimiter and --encoding"
        )
    rows = rows[: max(5, len(rows) // 2)]
    widths: Counter[int] = Counter()
    for row in rows:
        widths[len(row)] += sum(map(is_value, row))
    width = widths.most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    valued = {
        place: set(map(kind, column)) - {""}
        for place, column in enumerate(zip(*rows, strict=True))
        if sum(map(is_value, column)) >= max(1, sum(map(is_word, column)))
    }
    return _Shape(width, max(len(trimmed(row)) for row in rows), valued, rows)


def _first_data_line(
    lines: list[str], delimiter: str, shape: _Shape, names_line: int | None
) -> int:
    first: int | None = None
    fitting, titled = 0, names_line is not None
    for number in range(names_line or 0, len(lines)):
        cells = split(lines[number], delimiter)
        if is_comment(lines[number]) or not any(cells):
            continue
        if first is None and not titled and _is_numbered_header(cells, shape):
            titled = True
        elif shape.fits(cells) and (any(map(is_value, cells)) or _is_all_nan(cells)):
            first = number if first is None else first
            fitting += 1
            if titled or fitting >= 5:
                break
        elif _is_full(cells, shape) and not any(map(is_value, cells)):
            first, fitting, titled = None, 0, True  # Any numbers so far were settings.
    if first is None or first > MAX_HEADER_LINES:
        raise NotDataError("no rows of numbers follow the header: check --header-line")
    return first


def _is_all_nan(cells: list[str]) -> bool:
    return any(cell.strip("-") for cell in cells) and not any(map(is_word, cells))


def _is_numbered_header(cells: list[str], shape: _Shape) -> bool:
    """0,1,2 above columns of fractions, as pandas writes for an array."""
    labels = cells[1:] if cells[0] == "" else cells
    counted = len(labels) > 1 and labels == [str(number) for number in range(len(labels))]
    return counted and all(re.search(r"\d[.,]\d", "".join(row[-1:])) for row in shape.rows[:3])


def _is_full(cells: list[str], shape: _Shape) -> bool:
    """Whether a row has a cell for each column. An index column's may be blank."""
    if len(cells) < shape.filled or len(trimmed(cells)) < min(2, shape.filled):
        return False
    return sum(map(bool, cells)) >= max(1, 0.6 * shape.filled - 0.5)


def _header_cells(line: str, delimiter: str, shape: _Shape) -> list[str]:
    if line.startswith("sep="):
        return []
    if is_comment(line) and not line.startswith(f"#{delimiter}" if delimiter != " " else "\n"):
        line = "" if line.startswith("```") else line.lstrip().lstrip("#/%")
    cells = split(line, delimiter)
    if delimiter == " " and len(cells) != shape.width:
        for pattern in (r"\s+(?![(\[\s])", r"\s{2,}|\t"):
            if len(parts := re.split(pattern, line.strip())) == shape.width:
                return parts
    if len(cells) == shape.filled - 1 > 0 and all(map(is_word, cells)):
        first, second = shape.rows[0][:2]
        counts = len({row[0] for row in shape.rows if row[0].isdecimal()}) == len(shape.rows)
        if is_date(first) and is_clock(second):
            return [cells[0], "", *cells[1:]]
        if counts and len(cells) > 1 and (line.startswith('"') or is_date(second)):  # R's row names
            return ["", *cells]
    return cells


def _names_row(rows: list[list[str]], lines: list[str], shape: _Shape, delimiter: str) -> int:
    """The row that names the columns, or -1."""

    def merit(place: int) -> tuple[bool, ...]:
        cells = [cell for cell in rows[place] if cell]
        return (
            len(trimmed(rows[place])) <= shape.width,
            not _is_units(rows[place]),
            any(names.time_likeness(cell) == 2 for cell in cells[:50]),
            any(map(_is_units, rows[place + 1 : place + 2])),
            not any(map(is_value, cells)),
            len(cells) >= shape.filled - 1,
            len(set(cells)) > len(cells) / 2,
        )

    def may_name(place: int) -> bool:
        cells = trimmed(rows[place])
        loose = is_comment(lines[place]) or delimiter == " "
        setting = shape.width <= 2 and re.search(r"[:=]\s*[\d\w]", lines[place]) and loose
        apart = any(any(row) and not _is_units(row) for row in rows[place + 1 : place + 3])
        wide = len(cells) > shape.width and (loose or apart)
        if not _is_full(rows[place], shape) or wide or setting:
            return False
        if len(cells) > 1 and all(map(is_value, cells[1:])):  # Numbered sensors, or a setting.
            return not cells[0] or not is_word(cells[0]) or names.time_likeness(cells[0]) > 0
        return any(map(is_word, cells)) and not header_rate([lines[place]])

    candidates = [place for place in reversed(range(len(rows))) if may_name(place)][:100]
    if candidates:
        return max(candidates, key=merit)
    last = next((place for place in reversed(range(len(rows))) if any(rows[place])), None)
    if last is not None and delimiter != " " and not is_comment(lines[last]):
        cells = trimmed(rows[last])
        if len(cells) > 1 and all(map(is_word, cells)) and not cells[0].endswith(":"):
            raise InputError(
                f"line {last + 1} has {len(cells)} names but the rows have {shape.filled} fields: "
                "check --delimiter and --decimal, or give --header-line (0 for none)"
            )
    return -1


def _names(rows: list[list[str]], place: int, shape: _Shape) -> list[str]:
    given = trimmed(rows[place])
    given = (given + [""] * shape.filled)[: max(shape.filled, min(len(given), shape.width))]
    named = [name for name in given if name]
    above = rows[place - 1] if place else []
    if len(set(named)) < len(named) and len(above) > 1 and len(trimmed(above)) > 1:
        group = ""  # x, y, z, x, y, z under the names of their sensors.
        for column, name in enumerate(given):
            group = above[column] if column < len(above) and above[column] else group
            if named.count(name) > 1 and not names.time_likeness(name):
                given[column] = f"{group} {name}".strip()
    return given


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = [c for c in filled if c == "-" or c[0] in "[(" or names.is_unit(c)]
    letters = len(set(filled)) == len(filled) and all(c.isupper() and len(c) == 1 for c in units)
    return len(units) >= len(filled) / 2 > 0 and not letters


def _units(below: list[list[str]], shape: _Shape) -> dict[int, str]:
    for cells in below:
        if len(cells) >= shape.filled and _is_units(cells):
            return dict(enumerate(map(names.bare_unit, cells)))
    return {}


def _mark_by_custom(delimiter: str, shape: _Shape, context: Context) -> str | None:
    """Where no cell proves the decimal mark."""
    commas = any("," in cell and is_number(cell) for row in shape.rows for cell in row)
    if commas and delimiter == ";":
        context.note("Commas in numbers were read as decimal marks. --decimal overrules that.")
        return ","
    return None
