"""Find known modes in each block, on its own: nothing is carried from one block to the next.

The block's peaks are shared out among the modes so that the total of
strength - distance from the expected frequency - unlikeness of shape  is largest.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from shm_ops.method.modes import filters
from shm_ops.method.modes.blocks import Block
from shm_ops.method.modes.gains import channel_gains, phase_shift
from shm_ops.method.modes.levelling import DRAWN
from shm_ops.method.modes.model import LONE_MODES, ModalModel, ModeRows
from shm_ops.method.modes.peaks import CLEAR, half_width, scatter
from shm_ops.method.modes.search import HINGED, NEAR, SEARCH, Peaks, search
from shm_ops.method.modes.spectrum import Complexes, Spectrum, transform
from shm_ops.method.modes.ssi import mac
from shm_ops.method.rows import Bools, Floats, Ints

FOUND, MOVED, UNLIKE = 4.0, 1.5, 1.0
"""The reward for a mode found with a clear peak, and the costs of a far move and a wrong shape.

UNLIKE < MOVED, so that swapped cables do not read as swapped modes. FOUND > 2 MOVED, so that two
modes that moved are preferred to one that stayed and one that vanished.
"""
FAR_SEEN, FAR_STRENGTH = 0.8, 0.6
"""Only a mode that is nearly always there may take a far peak, of this share of its prominence."""
LONE_MAC, MANY = 0.9, 0.25
"""A weak mode is often absent, so a far peak must have its shape closely. Not so for a clear one:
the further it falls, the more its shape changes. Once MANY have left home, any mode may go far."""
SAME_MAC, RELATED_MAC, UNRELATED_MAC = 0.5, 0.2, 0.1
"""Shapes this alike may be one mode, before and after gross damage. A near hinge gathers a shape to
one girder of one span, which leaves about a quarter. Unrelated shapes share next to nothing."""
CONSTANT, WHOLE = 0.95, 0.85
"""The absence of a clear mode that is seen so often is itself evidence. It may then fall to a new
peak of a related shape that has its whole height, less the usual scatter of heights."""
LEVEL_BAND = 0.05
"""A mode's power lies within this share of its frequency, in all but frost."""
DECIBELS = 10 / np.log(10)


class Tracker:
    def __init__(self, model: ModalModel) -> None:
        self.model = model
        known = [*model.modes, *model.others]
        self._order = np.argsort([mode.frequency_hz for mode in known], kind="stable")
        known = [known[index] for index in self._order]
        self.hz = np.array([mode.frequency_hz for mode in known])
        self._dampings = np.array([mode.damping for mode in known])
        self._prominences = np.array([mode.prominence for mode in known])
        self._weak = self._prominences < CLEAR
        most = max((mode.seen for mode in known), default=1)
        seen = np.array([mode.seen for mode in known])
        self._dependable = (seen >= FAR_SEEN * most) & (self._order < len(model.modes))
        # Where most recurring peaks are no tracked mode's, a new one is no surprise either.
        self._distinct = ~self._weak & (len(model.background + model.others) < len(model.modes))
        self._constant = seen >= CONSTANT * most
        fundamental = np.array([*model.fundamental, *[False] * len(model.others)], dtype=bool)
        self._lone = (np.cumsum(self._dependable) <= LONE_MODES) | fundamental[self._order]
        self.shapes = np.array([mode.shape for mode in known]).reshape(-1, len(model.scales))
        self._unrelated = mac(self.shapes, self.shapes) < UNRELATED_MAC
        lines = np.array([line.frequency_hz for line in model.background])
        shapes = np.array([line.shape for line in model.background]).reshape(-1, len(model.scales))
        self._background = Peaks.at(lines, shapes)
        self._banks: dict[tuple[bytes, int], list[filters.Filter]] = {}

    def track(self, blocks: Sequence[Block]) -> ModeRows:
        spectra = (transform(block, self.model.scales) for block in blocks)
        return self.rows([block.time for block in blocks], spectra)

    def rows(self, times: Sequence[int], spectra: Iterable[Spectrum]) -> ModeRows:
        count, kept = len(times), slice(len(self.model.modes))
        hz, quality, loud = np.full((3, count, len(self.hz)), np.nan)
        shapes = np.full((count, *self.shapes.shape), np.nan)
        strays, levels, phases = np.zeros((3, count))
        for row, spectrum in enumerate(spectra):
            found, modes, chosen = self.find(spectrum)
            new = (found.prominences > CLEAR) & ~alike(found, self._others(spectrum)).any(axis=1)
            strays[row], levels[row] = new.sum() - new[chosen].sum(), self._level(spectrum)
            phases[row] = phase_shift(
                found.shapes[chosen], self.shapes[modes], _trust(found)[chosen], spectrum.present
            )
            # A mode whose peak is a tone's is missing, and its offset says why.
            sound = np.isfinite(found.loud_offsets[chosen])
            loud[row, self._order[modes[~sound]]] = 100 * DRAWN
            modes, chosen = modes[sound], chosen[sound]
            places = self._order[modes]
            hz[row, places], loud[row, places] = found.hz[chosen], found.loud_offsets[chosen]
            quality[row, places] = DECIBELS * found.prominences[chosen]
            shapes[row, places] = real_shapes(
                found.shapes[chosen], self.shapes[modes], spectrum.present
            )
        own = hz[:, kept], quality[:, kept], loud[:, kept], shapes[:, kept]
        return ModeRows(np.array(times, dtype=np.int64), *own, strays, levels, phases)

    def find(self, spectrum: Spectrum) -> tuple[Peaks, Ints, Ints]:
        """The block's peaks, the modes found (as indices of ``hz``), and each one's peak.

        The filters assume the baseline's gains, so a block with another gain is searched again.
        """
        found, modes, chosen = self._find(spectrum)
        gains = channel_gains(
            found.shapes[chosen], self.shapes[modes] * spectrum.present, _trust(found)[chosen]
        )
        if (gains == 1).all():
            return found, modes, chosen
        values = spectrum.values / gains[:, None].astype(np.float32)
        found, modes, chosen = self._find(replace(spectrum, values=values))
        return replace(found, shapes=found.shapes * gains), modes, chosen

    def _find(self, spectrum: Spectrum) -> tuple[Peaks, Ints, Ints]:
        """A clear mode that can fall alone, and is missing, is looked for again further down."""
        found, modes, chosen = self._within(spectrum, np.full(len(self.hz), SEARCH[0]))
        gone = self._lone & self._dependable & ~self._weak
        gone[modes] = False
        # A group's last channel shows no shapes, and merges modes that the baseline told apart.
        shaped = spectrum.present.sum() > 1 or spectrum.present.all()
        if gone.any() and len(modes) and shaped:
            return self._within(spectrum, np.where(gone, HINGED, SEARCH[0]))
        return found, modes, chosen

    def _within(self, spectrum: Spectrum, reach: Floats) -> tuple[Peaks, Ints, Ints]:
        widths = half_width(self.hz, self._dampings, spectrum.duration_s)
        bank = self._bank(spectrum)
        found = search(spectrum, bank, self.hz, widths, reach, self.model.synchronised)
        if not len(found.hz):
            return found, np.zeros(0, np.int64), np.zeros(0, np.int64)
        likeness = np.full((len(self.hz), len(found.hz)), np.nan)
        for own in bank:
            likeness[own.modes] = mac(own.subspace, found.shapes).sum(axis=0)
        if np.nan_to_num(likeness)[:, found.prominences.argmax()].max() < SAME_MAC:
            # Not even the strongest peak has a known shape: the clocks may have come apart.
            magnitudes = mac(np.abs(self.shapes) * spectrum.present, np.abs(found.shapes))
            likeness = np.maximum(likeness, magnitudes**4)
        modes, chosen = self._assign(found, self._others(spectrum), widths, reach, likeness)
        for own in bank:
            if len(own.modes) > 1:
                close = np.flatnonzero((modes >= own.modes[0]) & (modes <= own.modes[-1]))
                chosen[close] = ordered = chosen[close][np.argsort(found.hz[chosen[close]])]
                found.hz[ordered] = _less_repulsion(found[ordered], spectrum.duration_s)
        return found, modes, chosen

    def _others(self, spectrum: Spectrum) -> Peaks:
        """Known peaks that are no tracked mode's, as the channels that are present show them.

        A mode that those channels see too faintly to track is one, anywhere in its year's range.
        """
        faint = np.ones(len(self.hz), dtype=bool)
        for own in self._bank(spectrum):
            faint[own.modes] = False
        hz = np.concatenate([self._background.hz, self.hz[faint]])
        shapes = np.concatenate([self._background.shapes, self.shapes[faint]]) * spectrum.present
        widths = np.append(self._background.widths, np.full(faint.sum(), 2 * NEAR))
        return replace(Peaks.at(hz, shapes), widths=widths)

    def _level(self, spectrum: Spectrum) -> float:
        """Near the modes' frequencies alone, so that rain on the sensors does not count as load."""
        edges = np.outer(self.hz, [1 - LEVEL_BAND, 1 + LEVEL_BAND]) / spectrum.step_hz
        bands = (spectrum.values[:, low : high + 1] for low, high in edges.astype(int).tolist())
        powers = sorted(np.vdot(band, band).real / band.shape[1] for band in bands if band.size)
        if not powers or not (middle := powers[len(powers) // 2]) > 0:
            return np.nan
        return float(np.log(middle / spectrum.present.sum()) / 2)

    def _bank(self, spectrum: Spectrum) -> list[filters.Filter]:
        key = spectrum.present.tobytes(), round(4 * np.log2(max(spectrum.duration_s, 1e-3)))
        if key not in self._banks:
            # From the rounded duration, so that no block depends on which came before it.
            widths = half_width(self.hz, self._dampings, 2 ** (key[1] / 4))
            self._banks[key] = filters.design(
                self.hz, widths, self.shapes, spectrum.present, self.model.synchronised
            )
        return self._banks[key]

    def _assign(
        self, found: Peaks, others: Peaks, widths: Floats, reach: Floats, likeness: Floats
    ) -> tuple[Ints, Ints]:
        moves = np.log(found.hz / self.hz[:, None])
        allowed = (moves > np.log(reach[:, None])) & (moves < np.log(SEARCH[1]))
        allowed &= np.isfinite(likeness)
        strength = np.minimum(found.prominences / CLEAR, 1)
        merit = np.where(allowed, FOUND * strength - UNLIKE * (1 - likeness), -np.inf)
        scale = (NEAR + widths)[:, None]
        common = _common_move(moves, merit, scale)
        offsets = np.abs(moves - common)
        # The load's peaks stay where they were, and the structure's weak ones move with the rest.
        known = alike(found, others).any(axis=1)
        if common:
            moved = replace(others, hz=others.hz * np.exp(common))
            known |= alike(found, moved).any(axis=1)
        near = allowed & (offsets < scale)
        # One peak keeps only one mode of a close pair at home.
        home = (near & (likeness > SAME_MAC))[self._dependable & np.isfinite(likeness[:, 0])]
        left = len(home) - home[linear_sum_assignment(home, maximize=True)].sum()
        gross, distant = left >= MANY * len(home), offsets >= 3 * scale
        # Wind can wake a low resonance while rain hides a mode. A crack trades several for several.
        traded = min(left, np.sum((found.prominences > CLEAR) & ~known & ~near.any(axis=0))) > 1
        beneath = traded & distant[0] & (moves[0] < 0)
        lowest = (self._distinct & self._lone)[:, None] & beneath
        credible = self._credible(found.prominences, moves, distant, likeness, gross, lowest)
        proven = credible & (likeness > np.where(near, likeness, 0).max(axis=0) - 0.05) & ~known
        # The term in the offset's square keeps modes of one shape in their order.
        gain = merit - MOVED * offsets**2 / (offsets**2 + (scale / 2) ** 2) - offsets**2
        # A crack raises no mode: rather than each taking the next's peak, the first takes this.
        first = self._dependable.argmax()
        gain[first] += FOUND * (lowest[first] & gross)
        gain = np.where(proven | near, np.maximum(gain, 0), 0)
        modes, chosen = linear_sum_assignment(gain, maximize=True)
        kept, far = gain[modes, chosen] > 0, offsets[modes, chosen] >= scale[modes, 0]
        if far.any():
            # Two filters can show one resonance twice, differently enough to pass as two.
            twice = alike(found[chosen], found[chosen]) & kept & ~far
            # Not so if it has its mode's shape and the other mode has none of that.
            own = likeness[modes, chosen, None] > filters.ALIKE_MAC
            kept &= ~(far & (twice & ~(own & self._unrelated[modes][:, modes])).any(axis=1))
        return modes[kept], chosen[kept]

    def _credible(
        self,
        heights: Floats,
        moves: Floats,
        far: Bools,
        likeness: Floats,
        gross: bool,
        lowest: Bools,
    ) -> Bools:
        """Which peaks have the height and shape to be each mode, away from its home.

        A new ``lowest`` one needs no shape: the modes between may each have taken the next's peak.
        """
        # Further down a peak covers fewer bins, and noise grows as the root of their number falls.
        clear = heights > CLEAR * np.sqrt(np.maximum(SEARCH[0] * np.exp(-moves), 1))
        usual, fallen = self._prominences[:, None], moves < 0
        whole = self._distinct[:, None] & far & fallen & (heights > WHOLE * usual)
        related = whole & self._constant[:, None]
        free = gross | related | (self._lone[:, None] & fallen)
        # A peak beside other modes has some of their shapes in its own. That part says nothing.
        leaked = self._unrelated @ np.where(far, 0, np.nan_to_num(likeness))
        needed = np.where(self._weak[:, None] & far, LONE_MAC * (1 - leaked), 0)
        shaped = likeness > np.maximum(needed, np.where(related, RELATED_MAC, SAME_MAC))
        strong = self._dependable[:, None] & (heights > FAR_STRENGTH * usual)
        return strong & (~far | (free & clear)) & (lowest | shaped)


def alike(found: Peaks, others: Peaks) -> Bools:
    """Which of the others each peak resembles, in frequency and in shape."""
    reach = np.maximum.outer(found.widths, others.widths) + NEAR / 2
    near = np.abs(np.log(found.hz[:, None] / others.hz)) < reach
    return near & (mac(found.shapes, others.shapes) > SAME_MAC)


def _trust(found: Peaks) -> Floats:
    return np.minimum(found.prominences / CLEAR, 1) ** 2


def _common_move(moves: Floats, merit: Floats, scale: Floats) -> float:
    """The shift of all modes together that explains the most, if it gains over a mode's worth."""
    trials = np.concatenate([[0.0], moves[merit > FOUND - UNLIKE / 2]])
    nearness = 1 / (1 + np.square(np.square(2 * (moves - trials[:, None, None]) / scale)))
    support = (np.maximum(merit, 0) * nearness).max(axis=2).sum(axis=1)
    support[0] += FOUND
    return float(trials[support.argmax()])


def _less_repulsion(close: Peaks, duration_s: float) -> Floats:
    """Separating m modes pushes them apart: noise adds m (m - 1) sd^2 to their squared spread."""
    count = len(close.hz)
    if count < 2:
        return close.hz
    centre = close.hz.sum() / count
    noise = count * (count - 1) * (centre * scatter(centre, close.widths[0], duration_s)) ** 2
    spread = np.square(close.hz - centre).sum()
    return centre + (close.hz - centre) * np.sqrt(max(1 - noise / (spread + 1e-30), 0))


def real_shapes(shapes: Complexes, usual: Complexes, present: Bools) -> Floats:
    """Real shapes of unit length, once each channel's usual phase is taken out."""
    usual = usual * np.exp(-0.5j * np.angle((usual**2).sum(axis=1, keepdims=True)))
    turned = shapes * np.exp(-0.5j * np.angle(usual**2))
    real = (turned * np.exp(-0.5j * np.angle((turned**2).sum(axis=1, keepdims=True)))).real
    real *= np.where((real * usual.real).sum(axis=1, keepdims=True) < 0, -1, 1)
    real /= np.maximum(np.linalg.norm(real, axis=1, keepdims=True), 1e-30)
    return np.where(present, real, np.nan)
