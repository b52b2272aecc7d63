"""One module for each kind of file, chosen by content and imported when it is met."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from shm_ops.errors import InputError
from shm_ops.readers.model import Block, Context
from shm_ops.readers.sources import Source

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook: save it as xlsx or CSV",
    b'"TOB': "a Campbell binary table: convert it to TOA5 with CardConvert",
    b"\x89HDF": "an HDF5 file: export it as CSV or Parquet",
    b"MATLAB ": "a MATLAB file: export it as CSV or Parquet",
    b"7z\xbc\xaf": "a 7-Zip archive: unpack it first",
    b"Rar!\x1a": "a RAR archive: unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard: unpack it first",
    b"version https://git-lfs": "a Git LFS pointer: fetch the data with git lfs pull",
}


def read_blocks(source: Source, context: Context) -> Iterator[Block]:
    head = source.head
    for magic, text in _UNSUPPORTED.items():
        if head.startswith(magic) and (magic != b"MATLAB " or b"MAT-file" in head):
            raise InputError(f"it is {text}")
    if re.match(rb"PAR1[\x00-\x08\x10-\x1f]", head):
        from shm_ops.readers.formats.parquet import read
    elif head.startswith(b"TDSm"):
        from shm_ops.readers.formats.tdms import read
    elif head.startswith(b"PK\x03\x04"):
        from shm_ops.readers.formats.xlsx import read
    elif re.match(
        rb"MS\x03|[0-9 \0]{6}[DRQM][ \0].{12}[\x07\x08]?.{0,4}[\0-\x08]", head, re.DOTALL
    ):
        from shm_ops.readers.formats.miniseed import read
    else:
        from shm_ops.readers.formats.delimited import read
    return read(source, context)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Around calls to a format's library, which may raise anything on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the {kind} file is damaged or cut short ({detail})") from error
