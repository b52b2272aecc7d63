"""Excel workbooks. One sheet is turned into text, so that it may be laid out as any text is."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import islice
from typing import IO, Any

import openpyxl

from shm_ops.errors import InputError
from shm_ops.readers import limits
from shm_ops.readers.formats import damage_reported
from shm_ops.readers.formats.delimited import read_pieces
from shm_ops.readers.model import Block, Context, listing
from shm_ops.readers.sources import Source
from shm_ops.readers.table.columns import check_width
from shm_ops.readers.text.cells import is_value, trimmed
from shm_ops.readers.text.decode import Piece

_SAMPLE_ROWS = 300


def read(source: Source, context: Context) -> Iterator[Block]:
    with source.seekable() as stream:
        with damage_reported("xlsx"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and drawings.
            _check_size(stream)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheet = _choose(book.worksheets, context)
        yield from read_pieces(_pieces(sheet), context, sheet=True)


def _check_size(stream: IO[bytes]) -> None:
    with zipfile.ZipFile(stream) as archive:
        parts = archive.infolist()
    held = [p.file_size for p in parts if not re.match("xl/(worksheets|media)/", p.filename)]
    too_large = sum(part.file_size for part in parts) > limits.MAX_WORKBOOK_BYTES
    if too_large or max(held, default=0) > limits.MAX_WORKBOOK_PART_BYTES:
        raise InputError(
            f"the workbook is over the limit of {limits.MAX_WORKBOOK_BYTES >> 30} GiB unpacked, or "
            f"{limits.MAX_WORKBOOK_PART_BYTES >> 20} MiB of text and styles: save the sheet as CSV"
        )


def _choose(sheets: list[Any], context: Context) -> Any:
    """The sheet asked for, or the first of those with the most rows of numbers at the top."""
    titles = listing(sheet.title for sheet in sheets)
    if wanted := context.options.sheet:
        for sheet in sheets:
            if sheet.title == wanted:
                return sheet
        raise InputError(f"there is no sheet {wanted!r}. Choose --sheet from: {titles}")
    if len(sheets) == 1:
        return sheets[0]
    filled = [sum(any(map(is_value, r)) for r in islice(_rows(s), _SAMPLE_ROWS)) for s in sheets]
    sheet = next(s for s, rows in zip(sheets, filled, strict=True) if rows >= 0.8 * max(filled))
    context.note(f"Only the sheet {sheet.title} was read. --sheet chooses from: {titles}.")
    return sheet


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number >= limits.MAX_SHEET_ROWS:
            raise InputError(
                f"the sheet has over {limits.MAX_SHEET_ROWS:,} rows, Excel's own limit"
            )
        cells = trimmed([_text(value) for value in row])
        check_width(len(cells))
        yield cells


def _pieces(sheet: Any) -> Iterator[Piece]:
    rows: list[list[str]] = []
    line, width = 1, 0
    with damage_reported("xlsx"):
        for row in _rows(sheet):
            rows.append(row)
            width = max(width, len(row))
            if len(rows) * width > limits.BLOCK_VALUES // 4:
                yield _piece(rows, width, line)
                line, rows = line + len(rows), []
    if rows:
        yield _piece(rows, width, line)


def _piece(rows: list[list[str]], width: int, line: int) -> Piece:
    text = "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)
    return Piece(text.encode(errors="replace"), line, len(rows))


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    if isinstance(value, float) and re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)):
        return f"{value!r}0"  # So that the point cannot be taken to mark thousands.
    if isinstance(value, str):
        text = " ".join(value.split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    return str(value)
