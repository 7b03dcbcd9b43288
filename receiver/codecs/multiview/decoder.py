"""The multi-view decoder: H.264's slices, with the references kept by the structure and not by the headers.

A lost picture takes its marking operations with it, and an ordinary decoder must guess where it belonged.
"""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from receiver.codecs.h264.frame import DpbFrame, PictureTime
from receiver.codecs.h264.references import ReferenceFrames
from receiver.codecs.h264.repairing import repair_frame
from receiver.codecs.h264.slice_collector import PictureSlices, SliceCollector
from receiver.codecs.h264.support import lacking_for_sequence
from receiver.codecs.h264.timeline import PocTimeline
from receiver.codecs.h264.workspace import H264Workspace
from receiver.codecs.interface import Decoded, Repair
from shared.codecs.coded import CodedPicture, Unit
from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.sps import SequenceParameters
from shared.codecs.multiview import FRAME_NUM_BITS, GopPosition, Structure, side_by_side
from shared.video.frames import extend_borders

_FRAME_NUMS = 1 << FRAME_NUM_BITS
#: Enough of a slice to reach its frame_num.
_HEADER_BYTES = 16


def rank_of(unit: Unit, structure: Structure, turn: int) -> int | None:
    """The place of a slice's picture among those of its instant, as sent. None for what is not a slice."""
    with suppress(MalformedError):
        if nal.unit_type(unit.data) in (nal.SLICE, nal.IDR_SLICE):
            reader = BitReader(nal.unescape(unit.data[:_HEADER_BYTES]))
            for _ in ("first_mb_in_slice", "slice_type", "pic_parameter_set_id"):
                reader.unsigned()
            return (reader.bits(FRAME_NUM_BITS) - turn * structure.views) % _FRAME_NUMS
    return None


class _Instants(PocTimeline):
    """Times are frame numbers here, so another view's picture is at a distance of 0."""

    def distance(self, moment: PictureTime, source: PictureTime) -> int:
        return moment.time - source.time


class MultiviewDecoder:
    """It implements `Decoder`, for instants that have a layout. Its pictures have the views side by side.

    To concealers and detectors, a picture's tag is its frame times the number of views, plus its view.
    """

    def __init__(self, repair: Repair) -> None:
        self.repair = repair
        self._collector = SliceCollector()
        self._structure: Structure | None = None
        self._workspace = H264Workspace(0, 1, 1)
        self._references = ReferenceFrames()
        self._instants = _Instants()
        self._unshown: list[Decoded] = []
        self._next_turn = 0
        #: By view, the pictures in a row that were lost whole.
        self._outages: Counter[int] = Counter()

    @property
    def waiting_for(self) -> str | None:
        return self._collector.waiting_for

    def decode(self, coded: CodedPicture) -> list[Decoded]:
        structure = Structure.parse(coded.layout, coded.tag) or self._structure
        if structure is None or coded.tag < 0 or (turn := structure.turn_of(coded.tag)) < self._next_turn:
            return []
        by_rank: defaultdict[int | None, list[Unit]] = defaultdict(list)
        for unit in coded.units:
            by_rank[rank_of(unit, structure, turn)].append(unit)
        self._collector.take(by_rank[None])
        sps = self._collector.sets.latest
        if sps is None or lacking_for_sequence(sps):
            return []
        self._activate(structure, sps)
        place, self._next_turn, views = structure.place_at(turn), turn + 1, {}
        for rank, view in enumerate(structure.coding_order):
            number = turn * structure.views + rank
            frame = self._new_frame(place, view, structure.views, number)
            views[view] = self._decode_view(frame, self._collector.take(by_rank[rank]), sps)
            self._outages[view] = frame.outage + 1 if views[view].status.all() else 0
        self._unshown.append(_joined([views[view] for view in sorted(views)], coded.tag, sps))
        return self._release(0 if self._next_turn == structure.frames else structure.reordering)

    def flush(self) -> list[Decoded]:
        return self._release(0)

    def _release(self, keep: int) -> list[Decoded]:
        self._unshown.sort(key=lambda decoded: decoded.tag)
        count = max(len(self._unshown) - keep, 0)
        due, self._unshown = self._unshown[:count], self._unshown[count:]
        return due

    def _activate(self, structure: Structure, sps: SequenceParameters) -> None:
        endless = replace(structure, frames=None)
        if endless != self._structure or self._workspace.status.shape != (sps.rows, sps.columns):
            # For each view: a picture at each level, the start of the gap, and the one before that.
            self._workspace = H264Workspace(structure.views * (structure.depth + 3), sps.columns, sps.rows)
            self._references.clear()
        self._structure = endless

    def _new_frame(self, place: GopPosition, view: int, views: int, number: int) -> DpbFrame:
        """Allocate a frame. The view's references before `place.before` are dropped, except one for concealers."""
        kept = self._references.short_term
        own = [frame for frame in kept if frame.tag % views == view]
        passed = [frame for frame in own if frame.moment.time < (place.before or 0)]
        for frame in sorted(passed, key=lambda frame: frame.tag)[:-1]:
            kept.remove(frame)
        del kept[self._workspace.slots - 1 :]
        slot = min(set(range(self._workspace.slots)) - {frame.slot for frame in kept})
        sources = {
            frame.slot: frame.moment
            for frame in kept
            if frame.tag % views == view or frame.moment.time == place.frame
        }
        tag, moment = place.frame * views + view, PictureTime(number, place.frame)
        return DpbFrame(
            slot, moment, tag, outage=self._outages[view], frame_num=number % _FRAME_NUMS, sources=sources
        )

    def _decode_view(
        self, frame: DpbFrame, received: PictureSlices | None, sps: SequenceParameters
    ) -> Decoded:
        workspace, references = self._workspace, self._references
        if received is not None and received.header.sps.unit == sps.unit:
            frame.intra = received.is_intra
        else:
            received = None
        if received is not None and (frame.intra or references.short_term):
            damaged = workspace.decode(frame, received, references, frame.moment.time)
        else:
            damaged = True
            workspace.lose_all()
        kept = {one.slot: one for one in references.short_term}
        repair_frame(self.repair, workspace, frame, kept, self._instants, damaged)
        extend_borders(workspace.frames, frame.slot)
        references.short_term.insert(0, frame)
        return Decoded(workspace.shown_part(frame.slot, sps), frame.tag, workspace.status.copy(), frame.intra)


def _joined(views: list[Decoded], tag: int, sps: SequenceParameters) -> Decoded:
    picture, status = side_by_side([one.picture for one in views]), np.hstack([one.status for one in views])
    return Decoded(picture, tag, status, views[0].intra, len(views), sps.usability.description)
