"""Find a structure's modes in its baseline, with no expert: candidates, then a trial of each.

Every stable pole is tracked through the baseline's blocks. It is kept only if it behaves as a mode
does: lightly damped, driven by random load, usually there, and holding still.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from shm_ops.method.medians import nan_median, robust_sd
from shm_ops.method.modes import averaging, peaks, tones
from shm_ops.method.modes.blocks import Block
from shm_ops.method.modes.candidates import USUAL_DAMPING, find_candidates
from shm_ops.method.modes.filters import ALIKE_MAC, CLOSE_GAP, is_combination
from shm_ops.method.modes.model import ModalModel, Mode, ModeRows, Rejected, nearest
from shm_ops.method.modes.peaks import RESOLVED_BINS, half_width
from shm_ops.method.modes.search import MIN_CYCLES, NEAR, Peaks
from shm_ops.method.modes.separation import separated
from shm_ops.method.modes.spectrum import Spectrum, transform
from shm_ops.method.modes.ssi import mac
from shm_ops.method.modes.tracking import DECIBELS, UNRELATED_MAC, Tracker, alike, real_shapes
from shm_ops.method.rows import Floats

LOWEST_HZ = 0.08
"""Below the first mode of the longest bridges."""
HIGHEST_SHARE = 0.42
"""Of the sampling rate: a logger's anti-alias filter shapes what lies above."""
MAX_DAMPING = 0.07
"""Bridges and buildings lie below 5%. A lorry's suspension starts at about 8%."""
TONE = "a steady tone, as from machinery"
MIN_SEEN = 0.3
"""Of the blocks in which the most often seen candidate shows."""
MAX_SCATTER = 0.01
"""A mode's scatter from block to block, beyond what all modes share and its width explains."""
TOGETHER, RELATED_MAC = 0.5, 0.25
"""Twin modes share over half of the rarer one's blocks, or else have unrelated shapes."""
MAX_MODES = 20


def identify(blocks: Sequence[Block], pinned_hz: Sequence[float] = ()) -> ModalModel:
    """The modes of a group, from blocks spread over a healthy period. There may be none."""
    scales = _scales(blocks)
    blocks = [block for block in blocks if block.duration_s]
    if not blocks:
        return ModalModel((), scales)
    blocks, scales, together = _complete(blocks, scales)
    span_s = max(
        len(x) / rate
        for b in blocks
        for x, rate in zip(b.channels, b.rates_hz, strict=True)
        if x is not None
    )
    spectra = [transform(block, scales, span_s) for block in blocks]
    duration_s = float(np.median([block.duration_s for block in blocks]))
    low, high = max(LOWEST_HZ, MIN_CYCLES / duration_s), HIGHEST_SHARE * max(blocks[0].rates_hz)
    if high < 2 * low:
        return ModalModel((), scales)
    synchronised = together and averaging.is_synchronised(spectra, low, high)
    factors = averaging.stretches(spectra, low, high)
    search = factors, low, high, synchronised
    found = _with_pins(find_candidates(spectra, *search), pinned_hz, spectra)
    model = ModalModel(tuple(found), scales, synchronised)
    # A tone hides a mode beside it, and lends its shape to others. So look again without it.
    pairs = zip(found, _impostors(model, spectra, duration_s), strict=True)
    if lines := [m.frequency_hz for m, why in pairs if why == TONE or tones.holds_line(m, spectra)]:
        quiet = [tones.without(spectrum, lines) for spectrum in spectra]
        found = _with_pins(find_candidates(quiet, *search), pinned_hz, spectra)
        rejected = tuple(Rejected(hz, TONE) for hz in lines)
        model = replace(model, modes=tuple(found), rejected=rejected)
    # Each trial measures the peaks' usual strength, by which the next one judges far peaks.
    repeated = [False] * len(found)
    for trial in range(3):
        model = replace(model, modes=tuple(compress(model.modes, np.logical_not(repeated))))
        model = _without(model, _impostors(model, spectra, duration_s))
        model = separated(model, spectra, factors) if trial == 1 else model
        rows = Tracker(model).rows(range(len(spectra)), spectra)
        modes = tuple(_measured(mode, rows, index) for index, mode in enumerate(model.modes))
        model = replace(model, modes=modes)
        repeated = _repeated(modes, rows, duration_s)
        model = replace(model, background=_background(model, spectra))
        if trial and not any(repeated):
            break
    reasons = _objections(model.modes, rows, duration_s)
    others = (m for m, why in zip(model.modes, reasons, strict=True) if why and m.seen >= MIN_SEEN)
    return replace(_without(model, reasons), others=tuple(others))


def _background(model: ModalModel, spectra: Sequence[Spectrum]) -> tuple[Mode, ...]:
    """The peaks that recur in a tenth of the blocks, away from where their modes are.

    A peak that a mode took is one too if it has neither that mode's shape nor the others' move.
    """
    tracker, parts = Tracker(replace(model, background=())), []
    for spectrum in spectra:
        found, modes, chosen = tracker.find(spectrum)
        moves = np.log(found.hz[chosen] / tracker.hz[modes])
        along = np.abs(moves - np.median(moves if len(moves) else 0)) < NEAR + found.widths[chosen]
        shaped = mac(tracker.shapes[modes], found.shapes[chosen]).diagonal() > ALIKE_MAC
        at_home = chosen[(np.abs(moves) < averaging.MAX_STRETCH) & (along | shaped)]
        parts.append(found[np.delete(np.arange(len(found.hz)), at_home)])
    hz, shapes = np.concatenate([p.hz for p in parts]), np.concatenate([p.shapes for p in parts])
    loose = Peaks.at(hz, shapes)
    same, lines = alike(loose, loose), []
    while (votes := same.sum(axis=0)).max(initial=0) >= max(len(spectra) / 10, 2):
        best = int(votes.argmax())
        lines.append(Mode(float(hz[best]), 0.0, shapes[best] / np.linalg.norm(shapes[best])))
        same[same[:, best].copy()] = False
    return tuple(lines)


def _repeated(modes: Sequence[Mode], rows: ModeRows, duration_s: float) -> list[bool]:
    """Which candidates are a commoner one again, with the shape that it has at other times.

    Two modes at one frequency show together. One mode under two names shows under one at a time.
    A blend of two close modes' shapes shows seldom, when it takes the peak of one. A
    candidate whose peaks never have its own shape has only taken another's.
    """
    seen, hz = np.isfinite(rows.frequencies_hz), np.array([mode.frequency_hz for mode in modes])
    shapes = np.array([mode.shape for mode in modes]).reshape(len(modes), rows.shapes.shape[-1])
    widths = half_width(hz, [mode.damping for mode in modes], duration_s)
    close = np.abs(np.log(hz[:, None] / hz)) < np.maximum.outer(widths, widths)
    counts, together = seen.sum(axis=0), seen.T.astype(int) @ seen
    rank = counts - 1e-9 * np.arange(len(modes))
    apart = together < TOGETHER * counts[:, None]
    again = close & apart & (mac(shapes, shapes) > RELATED_MAC) & (rank > rank[:, None])
    usual = real_shapes(shapes, shapes, np.ones(shapes.shape[1], dtype=bool))
    macs = np.where(seen, np.nansum(rows.shapes * usual, axis=2) ** 2, np.nan)
    ghosts = (close & apart).any(axis=1) & (nan_median(macs) < UNRELATED_MAC)
    commoner = (np.abs(np.log(hz[:, None] / hz)) < CLOSE_GAP) & (
        counts[:, None] < TOGETHER * counts
    )
    blends = [
        (near & others).any() and is_combination(shape, [*shapes[others]])
        for shape, near, others in zip(shapes, close, commoner, strict=True)
    ]
    found = zip(again.any(axis=1) | ghosts, blends, modes, strict=True)
    return [bool(twice or blend) and not mode.pinned for twice, blend, mode in found]


def _without(model: ModalModel, reasons: Sequence[str]) -> ModalModel:
    pairs = sorted(zip(model.modes, reasons, strict=True), key=lambda pair: pair[0].frequency_hz)
    rejected = [*model.rejected]
    for mode, why in pairs:
        near = (r for r in rejected if abs(r.frequency_hz / mode.frequency_hz - 1) < tones.WANDER)
        if why and why not in (known.reason for known in near):
            rejected.append(Rejected(mode.frequency_hz, why))
    return replace(
        model,
        modes=tuple(mode for mode, why in pairs if not why),
        rejected=tuple(sorted(rejected, key=lambda item: item.frequency_hz)),
    )


def _impostors(model: ModalModel, spectra: Sequence[Spectrum], duration_s: float) -> list[str]:
    """Which candidates belong to the load. A narrow one on a tone's line is that tone again."""
    steady = [tones.is_tone(mode, spectra) for mode in model.modes]
    lines = [item.frequency_hz for item in model.rejected if item.reason == TONE]
    lines += [mode.frequency_hz for mode, tone in zip(model.modes, steady, strict=True) if tone]
    reasons = []
    for mode, tone in zip(model.modes, steady, strict=True):
        narrow = mode.damping * mode.frequency_hz * duration_s < RESOLVED_BINS
        on_line = any(abs(mode.frequency_hz - hz) * duration_s < 2 for hz in lines)
        if mode.pinned:
            reasons.append("")
        elif tone or (narrow and on_line):
            reasons.append(TONE)
        elif mode.damping > MAX_DAMPING:
            reasons.append(
                f"too wide for a mode ({mode.damping:.0%} damping), as vehicles' bounce is"
            )
        else:
            reasons.append("")
    return reasons


def _complete(blocks: Sequence[Block], scales: Floats) -> tuple[Sequence[Block], Floats, bool]:
    """Blocks that all hold the same channels, since one that comes and goes looks like two shapes.

    The rarest channels are given up until half of the blocks are whole. If that would cost most
    of them, the channels record at different times, and are all kept as unsynchronised.
    """
    present = np.array([[values is not None for values in block.channels] for block in blocks])
    kept = np.array(present.any(axis=0))
    for rarest in np.argsort(present.sum(axis=0), kind="stable"):
        if (whole := np.array(present[:, kept].all(axis=1))).mean() >= 0.5:
            break
        kept[rarest] = False
    if 2 * kept.sum() <= present.any(axis=0).sum() and present.all(axis=1).mean() < 0.1:
        return blocks, scales, False
    return [*compress(blocks, whole)], np.where(kept, scales, np.nan), True


def _scales(blocks: Sequence[Block]) -> Floats:
    """Each channel's usual RMS change from sample to sample, which ignores a drifting zero."""
    columns = zip(*(block.channels for block in blocks), strict=True)
    levels = [[np.diff(x).std() for x in column if x is not None] for column in columns]
    return np.array([np.median(own) if own else np.nan for own in levels], dtype=float)


def _with_pins(
    found: list[Mode], pinned_hz: Sequence[float], spectra: Sequence[Spectrum]
) -> list[Mode]:
    """A pin with no candidate near it takes the dominant shape at its frequency."""
    for hz in pinned_hz:
        centre = hz / spectra[0].step_hz
        if (index := nearest([mode.frequency_hz for mode in found], hz)) is not None:
            found[index] = replace(found[index], pinned=True)
        elif centre < spectra[0].values.shape[1] - 1:
            bins = np.arange(int(0.98 * centre), int(1.02 * centre) + 1)
            values = averaging.weighted(spectra, np.ones(len(spectra)), bins)
            shape = np.linalg.eigh(np.tensordot(values, values.conj(), ([0, 2], [0, 2])))[1][:, -1]
            found.append(Mode(hz, USUAL_DAMPING, shape.astype(complex), pinned=True))
    return found


def _measured(mode: Mode, rows: ModeRows, index: int) -> Mode:
    """The mode with what tracking says of it. A median's standard error is 1.25 sd / sqrt n."""
    hz = rows.frequencies_hz[:, index]
    seen = np.abs(np.log(hz / mode.frequency_hz)) < 2 * averaging.MAX_STRETCH
    # Tracking that settles elsewhere has found some other peak.
    if not abs(nan_median(hz[seen]) / mode.frequency_hz - 1) < NEAR + mode.damping:
        return replace(mode, seen=0.0)
    shapes, root = np.nan_to_num(rows.shapes[seen, index]), np.sqrt(seen.sum())
    return replace(
        mode,
        frequency_hz=float(np.median(hz[seen])),
        prominence=float(np.median(rows.quality_db[seen, index]) / DECIBELS),
        seen=float(seen.mean()),
        frequency_error_hz=float(1.25 * robust_sd(hz[seen]) / root),
        shape_error=float(np.linalg.norm(shapes.std(axis=0)) / root),
    )


def _objections(modes: Sequence[Mode], rows: ModeRows, duration_s: float) -> list[str]:
    """Why each candidate is no mode to rely on; empty for those that are."""
    moves = np.log(rows.frequencies_hz / [mode.frequency_hz for mode in modes])
    # What most modes do together is weather. With one or two that cannot be told, but weather is
    # slow. So the scatter from block to block counts, by half since the day's cycle is in it.
    own = moves - nan_median(moves, axis=1)[:, None]
    own = own if len(modes) > 2 else np.diff(moves, axis=0) / 2**0.5 / 2
    scatters = np.fmin(robust_sd(moves), robust_sd(own))
    most_seen = max((mode.seen for mode in modes), default=0)
    reasons = []
    for mode, scatter in zip(modes, scatters.tolist(), strict=True):
        width = float(half_width(mode.frequency_hz, mode.damping, duration_s))
        expected = 2 * peaks.scatter(mode.frequency_hz, width, duration_s)
        if mode.pinned:
            reasons.append("")
        elif mode.seen <= MIN_SEEN * most_seen:
            reasons.append(f"seen in only {mode.seen:.0%} of blocks")
        elif scatter > np.hypot(MAX_SCATTER, expected):
            reasons.append(f"does not hold still: it scatters by {scatter:.1%}")
        else:
            reasons.append("")
    kept = [index for index, reason in enumerate(reasons) if not reason and not modes[index].pinned]
    for index in sorted(kept, key=lambda index: -modes[index].prominence)[MAX_MODES:]:
        reasons[index] = f"weaker than the {MAX_MODES} that are tracked"
    return reasons
