"""miniSEED 2 and 3, by pymseed. A channel is named network.station.location.channel."""

from collections.abc import Iterator

import numpy as np
from pymseed import MS3Record, sourceid2nslc

from shm_ops.errors import InputError
from shm_ops.readers.formats import damage_reported
from shm_ops.readers.model import Block, Context
from shm_ops.readers.rate import count_times
from shm_ops.readers.sources import Source
from shm_ops.readers.table import names


def read(source: Source, context: Context) -> Iterator[Block]:
    context.found("miniSEED")
    samples = 0
    with damage_reported("miniSEED"):
        for record in MS3Record.from_filelike(source.stream, unpack_data=True):
            if record.sampletype not in ("i", "f", "d") or not record.samprate > 0:
                context.count("Records that hold no waveform were passed over", 1)
                continue
            with np.errstate(invalid="ignore"):
                values = np.array(record.np_datasamples, dtype=np.float64)
            values[np.isinf(values)] = np.nan
            index = np.arange(len(values))
            name = _name(record.sourceid)
            if context.offer(name, "counts" if record.sampletype == "i" else ""):
                if abs(record.starttime) > 4.6e18:
                    raise InputError("the miniSEED file is damaged: a record's date is impossible")
                times = record.starttime + count_times(index, record.samprate)
                yield Block(times, {name: values}, samples + index + 1, absolute=True, exact=True)
            samples += len(values)


def _name(source_id: str) -> str:
    if source_id.startswith("FDSN:"):
        source_id = ".".join(code or "" for code in sourceid2nslc(source_id))
    return names.distinct([source_id])[0]
