"""The H.264 decoder: the decoded picture buffer (DPB), gaps in frame_num, and pictures that were lost whole."""

from collections import deque
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from receiver.codecs.h264.frame import DpbFrame, PictureTime
from receiver.codecs.h264.output import OutputQueue
from receiver.codecs.h264.references import ReferenceFrames
from receiver.codecs.h264.repairing import ConcealedFrame, repair_frame, revise_frame
from receiver.codecs.h264.slice_collector import PictureSlices, SliceCollector
from receiver.codecs.h264.support import lacking_for_sequence
from receiver.codecs.h264.timeline import USUAL_STEP, PocTimeline
from receiver.codecs.h264.workspace import H264Workspace
from receiver.codecs.interface import Decoded, Repair
from shared.codecs.coded import CodedPicture
from shared.codecs.h264 import nal
from shared.codecs.h264.frame_gaps import Gap, frame_num_after, gap_before
from shared.codecs.h264.order_count import OrderCounter
from shared.codecs.h264.slice_header import SliceHeader
from shared.codecs.h264.slice_types import B_SLICE
from shared.codecs.h264.sps import SequenceParameters
from shared.video.frames import extend_borders

#: Of a run of lost pictures, this many of the last keep frames of their own. Earlier ones share one.
_STAND_INS = 3
#: Beyond the references: the stand-ins, the two previous pictures, one that a revision needs, and the current one.
_EXTRA_SLOTS = _STAND_INS + 4


def _missing_numbers(gap: Gap, header: SliceHeader) -> list[int]:
    """The last values of frame_num before a picture, as many as the sliding window can keep."""
    count, modulus = min(gap.frames, max(header.sps.max_references, 1)), 1 << header.sps.frame_num_bits
    return [number % modulus for number in range(header.frame_num - count, header.frame_num)]


class H264Decoder:
    """Progressive 8-bit 4:2:0 in the Baseline, Main and High profiles. It implements `Decoder`."""

    def __init__(self, repair: Repair) -> None:
        self.repair = repair
        self._collector = SliceCollector()
        self._references = ReferenceFrames()
        self._counter = OrderCounter()
        self._timeline = PocTimeline()
        self._output = OutputQueue()
        self._sps: SequenceParameters | None = None
        self._workspace = H264Workspace(0, 1, 1)
        self._previous: DpbFrame | None = None
        # Kept even if it is no reference, since it shows concealers the motion.
        self._before_previous: DpbFrame | None = None
        # The previous frame, if it is to be revised.
        self._concealed: ConcealedFrame | None = None
        # PrevRefFrameNum
        self._frame_num: int | None = None
        # The pictures lost since the last that arrived. Only the next header tells which were references.
        self._lost = 0
        self._stand_ins: deque[DpbFrame] = deque(maxlen=_STAND_INS)

    @property
    def waiting_for(self) -> str | None:
        return self._collector.waiting_for

    def decode(self, coded: CodedPicture) -> list[Decoded]:
        received = self._collector.take(coded.units)
        if received is not None:
            return self._decode_slices(received, coded.tag)
        if self._sps is None:
            sps = self._collector.sets.latest
            kinds = {nal.unit_type(unit.data) for unit in coded.units}
            only_parameters = kinds and not kinds & {nal.SLICE, nal.IDR_SLICE}
            if sps is None or only_parameters or lacking_for_sequence(sps):
                return []
            self._activate(sps)
        self._lost += 1
        due = self._show(self._conceal_whole(coded.tag))
        return [replace(one, is_doubtful=True) for one in due] if self._collector.is_in_doubt else due

    def prefer_order_to_delay(self) -> None:
        self._output.waits_for_full_dpb = True

    def flush(self) -> list[Decoded]:
        return self._output.flush()

    def rows_in_use(self) -> list[tuple[NDArray[Any], Collection[int]]]:
        workspace, slots = self._workspace, self._taken_slots(self._kept_frames())
        return [
            (workspace.frames.samples, slots),
            (workspace.syntax.motion, slots),
            (workspace.syntax.levels, ()),
        ]

    def _activate(self, sps: SequenceParameters) -> None:
        self._sps, slots = sps, max(sps.max_references, 1) + _EXTRA_SLOTS
        self._timeline.reorders = bool(sps.usability.reorder_depth)
        if self._workspace.status.shape != (sps.rows, sps.columns) or self._workspace.slots < slots:
            self._workspace = H264Workspace(slots, sps.columns, sps.rows)
            self._previous = self._before_previous = self._frame_num = self._concealed = None
            self._references.clear()
            self._stand_ins.clear()

    def _decode_slices(self, received: PictureSlices, tag: int) -> list[Decoded]:
        header = received.header
        if header.sps is not self._sps:
            self._activate(header.sps)
        intra = received.is_intra
        gap = Gap() if self._frame_num is None else gap_before(header, self._frame_num, self._lost)
        if not intra and not gap.frames and not self._references.frames:
            gap = Gap(1)
        if gap.frames and header.sps.gaps_allowed and self._previous and not self._lost:
            self._skip(gap, header, self._previous)
        elif gap.frames:
            self._fill(gap, header, tag)
        moment, time, due = self._schedule(header, gap)
        frame, kept = self._new_frame(moment, tag, intra)
        damaged = self._workspace.decode(frame, received, self._references, time)
        if not intra and self._revise_previous(frame, header.sps):
            self._workspace.decode(frame, received, self._references, time)
        self._finish(frame, kept, damaged, can_revise=header.is_reference)
        if header.is_reference:
            self._references.mark(frame, header)
        self._frame_num, self._lost = frame_num_after(header, self._frame_num), 0
        self._stand_ins.clear()
        return due + self._show(frame)

    def _revise_previous(self, current: DpbFrame, sps: SequenceParameters) -> bool:
        if self._concealed is None or not self.repair.revises:
            return False
        frame = self._concealed.frame
        is_reference = any(one.slot == frame.slot for one in self._references.frames)
        if not (
            is_reference
            and revise_frame(self.repair, self._workspace, self._concealed, current, self._timeline)
        ):
            return False
        self._output.replace_picture(frame.moment, self._workspace.cropped(frame.slot, sps))
        return True

    def _schedule(self, header: SliceHeader, gap: Gap) -> tuple[PictureTime, int, list[Decoded]]:
        """A picture's display time, the POC that its prediction uses, and the pictures that it flushes from the DPB."""
        restarts = header.idr or gap.from_idr or self._frame_num is None
        if restarts:
            self._counter = OrderCounter()
        order = self._counter.count(header)
        after_loss = gap.frames > 0 or self._lost > 0
        # Going back behind what has been shown, after a loss, means that the loss hid a restart.
        if restarts or (after_loss and self._timeline.origin + order < self._output.shown):
            restarts = True
            # The stand-in for an IDR picture has the count 0, which may leave room for B pictures.
            self._timeline.restart(min(order, USUAL_STEP * gap.frames) if gap.from_idr else order)
        time = self._timeline.origin + order
        if header.resets:
            restarts, order = True, 0
            self._timeline.restart(order)
        moment = self._timeline.place(order, header.slice_type == B_SLICE, header.is_reference)
        self._output.observe(header.sps, moment.time, in_sequence=not (restarts or after_loss))
        return moment, time, self._output.flush() if restarts else []

    def _skip(self, gap: Gap, header: SliceHeader, previous: DpbFrame) -> None:
        """Make the "non-existing" frames of an allowed gap (8.2.5.2). It may be a loss, so they copy the last."""
        self._concealed = None
        # In a slot of their own, since direct prediction tells references apart by their slots.
        slot = self._new_frame(previous.moment, previous.tag, intra=False)[0].slot
        self._workspace.copy_frame(previous.slot, slot)
        for frame_num in _missing_numbers(gap, header):
            frame = replace(previous, slot=slot, frame_num=frame_num, long_term=False)
            if (order := self._counter.count_skipped(frame_num, header)) is None:
                frame.unordered = True
            else:
                frame.moment = replace(previous.moment, time=self._timeline.origin + order)
            self._references.slide(frame, header.sps.max_references)

    def _fill(self, gap: Gap, header: SliceHeader, tag: int) -> None:
        """Put concealed frames in the places of the references that were lost before a picture."""
        unannounced = 0 if header.sps.gaps_allowed else min(gap.frames - self._lost, _STAND_INS)
        for _ in range(unannounced):
            self._conceal_whole(tag)
        # If some of the lost pictures were not references, those are likely the ones shown first.
        frames = sorted(self._stand_ins, key=lambda frame: frame.moment.time)
        frames = frames or [self._previous or self._conceal_whole(tag)]
        if gap.from_idr:
            self._references.clear()
        numbers = _missing_numbers(gap, header)
        for index, frame_num in enumerate(numbers, len(frames) - len(numbers)):
            frame = replace(frames[max(index, 0)], frame_num=frame_num, long_term=False)
            self._references.slide(frame, header.sps.max_references)

    def _conceal_whole(self, tag: int) -> DpbFrame:
        frame, kept = self._new_frame(self._timeline.place_lost(self._output.shown), tag, intra=False)
        self._workspace.lose_all()
        self._finish(frame, kept, damaged=True, can_revise=True)
        self._stand_ins.append(frame)
        return frame

    def _kept_frames(self) -> dict[int, DpbFrame]:
        """By slot, those that the next picture can be predicted or concealed from."""
        kept = {frame.slot: frame for frame in (*reversed(self._references.frames), *self._stand_ins)}
        return kept | {
            frame.slot: frame for frame in (self._before_previous, self._previous) if frame is not None
        }

    def _taken_slots(self, kept: dict[int, DpbFrame]) -> Collection[int]:
        """Those of the kept frames, and those that the previous frame's revision needs."""
        return kept.keys() | self._concealed.kept if self._concealed else kept

    def _new_frame(self, moment: PictureTime, tag: int, intra: bool) -> tuple[DpbFrame, dict[int, DpbFrame]]:
        """A frame in a free slot, and the frames in the others."""
        kept = self._kept_frames()
        slot, taken = 0, self._taken_slots(kept)
        while slot in taken:
            slot += 1
        sources = {at: frame.moment for at, frame in kept.items()}
        outage = self._previous.outage + 1 if self._previous and self._stand_ins else 0
        return DpbFrame(slot, moment, tag, intra, outage, sources=sources), kept

    def _finish(self, frame: DpbFrame, kept: dict[int, DpbFrame], damaged: bool, *, can_revise: bool) -> None:
        self._concealed = repair_frame(
            self.repair, self._workspace, frame, kept, self._timeline, damaged, can_revise=can_revise
        )
        extend_borders(self._workspace.frames, frame.slot)
        self._before_previous, self._previous = self._previous, frame

    def _show(self, frame: DpbFrame) -> list[Decoded]:
        assert self._sps is not None
        picture = self._workspace.shown_part(frame.slot, self._sps)
        status, description = self._workspace.status.copy(), self._sps.usability.description
        decoded = Decoded(picture, frame.tag, status, frame.intra, description=description)
        return self._output.push(
            frame.moment, decoded, waits=self.repair.is_thorough and bool(self._concealed)
        )
