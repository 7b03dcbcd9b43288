"""From one stream's access units to the pictures that the viewer sees."""

import logging
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace

from receiver.codecs.factory import BESIDE_FFMPEG, can_heal, make_decoder, reconfigured
from receiver.codecs.ffmpeg import FFmpegBaseline, LibraryDecoder
from receiver.codecs.interface import Decoded, Decoder, GuessesReorderDepth
from receiver.measure.detection import Audit
from receiver.playout.credits import FFMPEGS, OURS, Credits
from receiver.playout.display_order import DecodedUnit, DisplayOrder
from receiver.playout.fallback import Backlog
from receiver.playout.fields import FieldPairs
from receiver.playout.freeze import DamageTracker
from receiver.playout.rollback import Rollback
from receiver.playout.screen import Screen, Shown
from receiver.repair.conceal import FFMPEG, FREEZE
from receiver.settings import ReceiverSettings
from receiver.transport.access_unit import AccessUnit, StreamInfo, Timing
from shared.codecs.coded import CodedPicture
from shared.codecs.records import Codec
from shared.errors import MendcastError, UnsupportedStreamError
from shared.notices import notice
from shared.video.size import Size

_log = logging.getLogger("mendcast.playout")
#: Access units whose pictures are awaited. A decoder holds 16, but one with a damaged POC may stay for long.
_MAX_UNSHOWN = 256
_REFUSALS_TO_BELIEVE = 3


class Player:
    def __init__(self, info: StreamInfo, settings: ReceiverSettings, audit: Audit | None = None) -> None:
        self._info, self._settings, self._audit = info, settings, audit
        self._screen = Screen(info)
        self._order = DisplayOrder(info)
        self._rollback = Rollback()
        self._damage = DamageTracker()
        # One for each codec, so that a damaged payload type costs a picture and not the references.
        self._decoders: dict[Codec, Decoder | LibraryDecoder] = {}
        self._fields, self._backlog = FieldPairs(), Backlog()
        #: Our decoder's pictures, while it is in doubt whether it can take the stream.
        self._doubtful: list[Decoded] = []
        #: For each codec that FFmpeg has to decode, why.
        self._reasons: dict[Codec | None, str] = {}
        self._told: set[str] = set()
        self.credits = Credits()
        self._is_credited = False
        self._codec: Codec | None = None
        self._unshown: dict[int, AccessUnit] = {}
        #: The tag of the picture before which the decoder is given the stream's own parameter sets.
        self._first_tag: int | None = None
        self._has_begun = self._is_finished = self._is_hurried = False
        #: Access units that should each have led to a picture.
        self._expected = 0
        self._left_out: Counter[str] = Counter()
        self._refusals: deque[str] = deque(maxlen=_REFUSALS_TO_BELIEVE)
        #: What the last `play` decoded, shown or not. The picture is None where nothing could be decoded yet.
        self.outcomes: list[tuple[Decoded | None, AccessUnit]] = []
        #: Whether the last `play` went back and decoded a picture whole.
        self.healed = False

    @property
    def waiting_for(self) -> str | None:
        waiting = None if self._codec is None else self._decoders[self._codec].waiting_for
        return f"{waiting}, since {self._refusals[-1]}" if waiting and self._refusals else waiting

    @property
    def why_ffmpeg_decodes(self) -> str | None:
        return self._reasons.get(self._codec)

    @property
    def has_shown(self) -> bool:
        return self._screen.has_picture

    @property
    def heals(self) -> bool:
        return self._settings.late == "heal" and can_heal(self._settings) and not self.why_ffmpeg_decodes

    @property
    def unshown_pictures(self) -> Counter[str]:
        """Pictures that arrived and have no place among the frames, by reason. Each continues "3 pictures ..."."""
        left_out = self._left_out + self._screen.left_out
        if self._info.timing is not Timing.NUMBERED and self._is_finished:
            left_out["before the decoder had what it needs"] += self._expected - self._screen.decoded
        return +left_out

    @property
    def _freezes(self) -> bool:
        return self._settings.conceal == FREEZE

    def check(self, settings: ReceiverSettings) -> None:
        """Raise if the stream cannot go on under these settings."""
        if self.why_ffmpeg_decodes:
            settings.check_suits_ffmpeg(self.why_ffmpeg_decodes)

    def configure(self, settings: ReceiverSettings) -> None:
        self._damage = self._damage if self._freezes else DamageTracker()
        self._settings, self._is_credited = settings, False
        self._rollback.clear()
        self._decoders = {
            codec: decoder
            if isinstance(decoder, LibraryDecoder)
            else reconfigured(decoder, codec.name, settings)
            for codec, decoder in self._decoders.items()
        }
        # A new decoder may need the parameter sets again.
        self._first_tag = None

    def play(self, unit: AccessUnit, *, is_hurried: bool = False) -> Iterator[Shown]:
        """Decode now. The pictures are given lazily, since after an outage there may be very many."""
        self.outcomes, self.healed, self._is_hurried = [], False, is_hurried
        if unit.amended:
            if not is_hurried:
                self._heal(unit)
            return iter(())
        pairs = [pair for frame in self._fields.frames(unit) for pair in self._decode_after_losses(frame)]
        if self._codec is None or self.waiting_for:
            _log.debug("picture %d dropped: waiting for %s", unit.coded.tag, self.waiting_for or "any data")
            self.outcomes = [(None, unit)]
        else:
            # A freeze ends only with an I picture, so its damage is reported as the loss of the whole picture.
            self.outcomes = [(None if one.is_withheld and one.status.any() else one, of) for one, of in pairs]
        return self._show(self._order.release(pairs))

    def finish(self, frames: int = 0, size: Size | None = None) -> Iterator[Shown]:
        """Give what is held back, and fill up to the number of frames sent."""
        pairs = [pair for frame in self._fields.flush() for pair in self._decode_after_losses(frame)]
        if self._codec is not None:
            pairs += self._flush(self._codec)
            # They have waited for later pictures that were never sent, which is neither latency nor a freeze.
            held = self._order.release(pairs, is_last=True)
            yield from self._show([(decoded, unit._replace(arrived=None)) for decoded, unit in held])
        yield from self._screen.fill_to_frame(frames, size)
        self._is_finished = True

    def _show(self, pairs: list[DecodedUnit]) -> Iterator[Shown]:
        for decoded, unit in pairs:
            yield from self._screen.show(decoded, unit)

    def _flush(self, codec: Codec) -> list[DecodedUnit]:
        try:
            pictures = self._decoders[codec].flush()
        except UnsupportedStreamError as error:
            pictures = self._fall_back(codec, error) + self._decoders[codec].flush()
        pictures, self._doubtful = self._doubtful + pictures, []
        return self._with_units(pictures)

    def _decode_after_losses(self, unit: AccessUnit) -> list[DecodedUnit]:
        lost = []
        if self._info.timing is Timing.TIMED and unit.is_picture:
            lost = self._screen.gaps.to_conceal(unit, may_reorder=self._order.may_reorder)
        return [pair for one in (*lost, unit) for pair in self._decode(one)]

    def _decode(self, unit: AccessUnit) -> list[DecodedUnit]:
        is_shown = unit.is_picture and not unit.hidden
        self._expected += is_shown
        self._left_out["that an edit list hides"] += unit.hidden
        if not unit.lost:
            self._choose_codec(unit.codec)
        if self._codec is None:
            return []
        decoder, coded = self._decoders[self._codec], self._with_parameter_sets(unit.coded)
        if self._freezes and unit.is_picture:
            is_unplaced = bool(unit.missing_before) and self._order.may_reorder
            self._damage.note_decoding(unit, follows_unplaced_loss=is_unplaced)
        if is_shown:
            self._unshown[coded.tag] = unit
        if len(self._unshown) > _MAX_UNSHOWN:
            del self._unshown[next(iter(self._unshown))]
        given = unit if coded is unit.coded else unit._replace(coded=coded)
        if isinstance(decoder, LibraryDecoder):
            pictures = self._decode_by_ffmpeg(decoder, given)
        else:
            pictures = self._decode_by_ours(self._codec, decoder, given)
        self._has_begun |= bool(pictures) or self.waiting_for is None
        goes_by_time = self._info.timing is not Timing.UNTIMED and not self._codec.has_fixed_order
        if self._has_begun and goes_by_time and is_shown:
            self._order.expect(unit)
        return self._with_units(pictures)

    def _decode_by_ffmpeg(self, decoder: LibraryDecoder, unit: AccessUnit) -> list[Decoded]:
        if not unit.is_picture:
            decoder.prepare(unit.coded)
            return []
        time = None if self._info.timing is Timing.UNTIMED else unit.time
        return decoder.decode(unit.coded, complete=unit.complete, time=time)

    def _decode_by_ours(self, codec: Codec, decoder: Decoder, unit: AccessUnit) -> list[Decoded]:
        decoder.repair.is_hurried = self._is_hurried
        self._rollback.record(decoder, unit.coded, unit, heals=self.heals and not self._is_hurried)
        self._backlog.add(unit)
        try:
            if self._audit is None or not can_heal(self._settings):  # An audit goes back, as healing does.
                pictures = decoder.decode(unit.coded)
            else:
                self._decoders[codec], pictures = self._audit.decode(decoder, unit.coded)
        except UnsupportedStreamError as error:
            return self._fall_back(codec, error)
        for decoded in pictures:
            self._backlog.note_decoded(decoded)
        pictures, self._doubtful = self._doubtful + pictures, []
        # Once our own sender's stream is playing, such a header is far more likely to have a bit error.
        if (
            pictures
            and pictures[-1].is_doubtful
            and not (self._info.timing is Timing.NUMBERED and self.has_shown)
        ):
            pictures, self._doubtful = [], pictures
        return pictures

    def _with_parameter_sets(self, coded: CodedPicture) -> CodedPicture:
        if not self._info.parameter_sets or not coded.units or self._first_tag not in (None, coded.tag):
            return coded
        self._first_tag = coded.tag
        return replace(coded, units=self._info.parameter_sets + coded.units)

    def _fall_back(self, codec: Codec, error: UnsupportedStreamError) -> list[Decoded]:
        """Hand the stream to FFmpeg, or begin again if our decoder's refusal may come from a damaged header."""
        reason = str(error)
        self._refusals.append(reason)
        self._doubtful = []
        self._rollback.clear()
        is_certain = (
            self._info.timing is not Timing.NUMBERED or self._refusals.count(reason) == _REFUSALS_TO_BELIEVE
        )
        if is_certain and codec.byte_stream is None:
            raise error
        if is_certain or (codec.byte_stream is not None and not self.has_shown):
            library = LibraryDecoder(codec)
            library.prepare(self._backlog.parameter_sets())
            pictures = [one for unit in self._backlog.units for one in self._decode_by_ffmpeg(library, unit)]
            # FFmpeg would hardly decode a picture by a damaged header without complaint.
            if is_certain or not (library.has_met_damage or library.waiting_for):
                self._hand_over(codec, library, reason)
                return pictures
        self._decoders[codec] = self._new_decoder(codec)
        self._order, self._has_begun, self._backlog = DisplayOrder(self._info), False, Backlog()
        return []

    def _hand_over(self, codec: Codec, library: LibraryDecoder, reason: str) -> None:
        self._decoders[codec], self._reasons[codec], self._is_credited = library, reason, False
        self._backlog = Backlog()
        self._refusals.clear()

    def _choose_codec(self, codec: Codec) -> None:
        if codec is self._codec:
            return
        if codec not in self._decoders:
            if codec.why_ffmpeg_decodes is None:
                self._decoders[codec] = self._new_decoder(codec)
            else:
                self._hand_over(
                    codec, LibraryDecoder(codec, self._info.open_decoder), codec.why_ffmpeg_decodes
                )
        self._codec, self._backlog, self._is_credited = codec, Backlog(), False
        self._rollback.clear()

    def _new_decoder(self, codec: Codec) -> Decoder:
        decoder = make_decoder(codec.name, self._settings)
        if self._info.is_patient and isinstance(decoder, GuessesReorderDepth):
            decoder.prefer_order_to_delay()
        return decoder

    def _credit(self) -> None:
        """Only a picture proves that FFmpeg is needed: a damaged payload type may name any codec."""
        assert self._codec is not None
        concealer = str(self._settings.conceal)
        if reason := self.why_ffmpeg_decodes:
            self._settings.check_suits_ffmpeg(reason, MendcastError)
        if reason and reason not in self._told:
            does = "decodes" if self._freezes else "decodes and conceals"
            notice(f"FFmpeg {does} the video{' from here on' * self.has_shown}, since {reason}.")
            self._told.add(reason)
        if isinstance(self._decoders[self._codec], LibraryDecoder | FFmpegBaseline):
            pair = FFMPEGS, FREEZE if self._freezes else FFMPEG
        else:
            pair = OURS, BESIDE_FFMPEG if concealer == FFMPEG else concealer
        self.credits, self._is_credited = self.credits + Credits((pair,)), True

    def _with_units(self, pictures: list[Decoded]) -> list[DecodedUnit]:
        if pictures and not self._is_credited:
            self._credit()
        if self._freezes:
            pictures = [self._damage.judge(decoded) for decoded in pictures]
        return [
            (decoded, self._unshown.pop(decoded.tag)) for decoded in pictures if decoded.tag in self._unshown
        ]

    def _heal(self, unit: AccessUnit) -> None:
        self._rollback.note_late_data()
        if self._codec is unit.codec and not self.why_ffmpeg_decodes:
            healed = self._rollback.amend(self._with_parameter_sets(unit.coded), complete=unit.complete)
            _log.debug("picture %d %s", unit.coded.tag, "decoded again" if healed else "has no checkpoint")
            if healed is not None:
                self._decoders[unit.codec], self.healed = healed, unit.complete
                if unit.complete:
                    self._damage.note_healed(unit)
