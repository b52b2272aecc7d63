"""What a source's modes are called."""

from shm_ops.config import Sensor, Source, Structure
from shm_ops.method.modes.model import nearest
from shm_ops.pipeline.state.checkpoints import Extraction


def mode_names(
    structure: Structure, source: Source, extraction: Extraction
) -> dict[int, tuple[str, str]]:
    """For each column that holds a frequency: its id in the series, and its name for people."""
    if isinstance(source, Sensor):
        of = f" of {source.id}" if len(structure.sensors) > 1 else ""
        features = enumerate(extraction.features)
        return {index: (name, name + of) for index, name in features if source.is_frequency(name)}
    modes_hz = extraction.survey.model.hz.tolist() if extraction.survey else []
    given = {nearest(modes_hz, c.frequency_hz): c.name for c in source.choices if c.name}
    of = f" of {source.id}" if len(structure.groups) > 1 else ""
    return {k: (f"f{k + 1:02d}", given.get(k) or f"mode {k + 1}{of}") for k in range(len(modes_hz))}
