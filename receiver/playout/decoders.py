"""Giving a stream's access units to the right decoder: ours where it can take them, and otherwise FFmpeg's."""

import logging
from collections import deque
from dataclasses import replace

from receiver.codecs.factory import BESIDE_FFMPEG, can_heal, make_decoder, reconfigured
from receiver.codecs.ffmpeg import FFmpegBaseline, LibraryDecoder
from receiver.codecs.interface import Decoded, Decoder, GuessesReorderDepth
from receiver.measure.detection import Audit
from receiver.playout.backlog import Backlog
from receiver.playout.credits import FFMPEGS, OURS, Credits
from receiver.playout.rollback import Rollback
from receiver.repair.conceal import FFMPEG, FREEZE
from receiver.settings import ReceiverSettings
from receiver.transport.access_unit import AccessUnit, StreamInfo, Timing
from shared.codecs.coded import CodedPicture
from shared.codecs.records import Codec
from shared.errors import MendcastError, UnsupportedStreamError
from shared.notices import notice

_log = logging.getLogger("mendcast.playout")
#: From our own sender, a header that we cannot decode is most likely damaged, until it has come so often.
_REFUSALS_TO_BELIEVE = 3


class StreamDecoders:
    """There is one for each codec, so that a damaged payload type costs a picture and not the references."""

    def __init__(self, info: StreamInfo, settings: ReceiverSettings, audit: Audit | None) -> None:
        self._info, self._settings, self._audit = info, settings, audit
        #: That of the latest data.
        self.codec: Codec | None = None
        self.credits = Credits()
        #: The last `decode` replaced the decoder, and the pictures that it held will never come.
        self.has_restarted = False
        self._decoders: dict[Codec, Decoder | LibraryDecoder] = {}
        self._rollback, self._backlog = Rollback(), Backlog()
        #: The tag of the picture before which the decoder is given the stream's own parameter sets.
        self._first_tag: int | None = None
        #: Our decoder's pictures, while it is in doubt whether it can take the stream.
        self._doubtful: list[Decoded] = []
        self._refusals: deque[str] = deque(maxlen=_REFUSALS_TO_BELIEVE)
        #: Why FFmpeg has to decode a codec. Only a picture proves it, since a damaged payload type may name any.
        self._reasons: dict[Codec | None, str] = {}
        self._proven: set[Codec | None] = set()
        self._is_credited = False

    @property
    def waiting_for(self) -> str | None:
        waiting = None if self.codec is None else self._decoders[self.codec].waiting_for
        return f"{waiting}, since {self._refusals[-1]}" if waiting and self._refusals else waiting

    @property
    def why_ffmpeg_decodes(self) -> str | None:
        return self._reasons[self.codec] if self.codec in self._proven else None

    @property
    def heals(self) -> bool:
        return self._settings.late == "heal" and can_heal(self._settings) and self.codec not in self._reasons

    def configure(self, settings: ReceiverSettings) -> None:
        self._settings, self._is_credited = settings, False
        self._rollback.clear()
        for codec, decoder in self._decoders.items():
            if not isinstance(decoder, LibraryDecoder):
                self._decoders[codec] = reconfigured(decoder, codec.name, settings)
        # A new decoder may need the parameter sets again.
        self._first_tag = None

    def choose(self, codec: Codec) -> None:
        if codec is self.codec:
            return
        if codec not in self._decoders and codec.why_ffmpeg_decodes:
            self._hand_over(codec, LibraryDecoder(codec, self._info.open_decoder), codec.why_ffmpeg_decodes)
        elif codec not in self._decoders:
            self._decoders[codec] = self._new_decoder(codec)
        self.codec, self._backlog, self._is_credited = codec, Backlog(), False
        self._rollback.clear()

    def decode(self, unit: AccessUnit, *, is_hurried: bool) -> list[Decoded]:
        """As `Decoder.decode`, in the codec that was chosen last."""
        assert self.codec is not None
        self.has_restarted, decoder = False, self._decoders[self.codec]
        if (coded := self._with_parameter_sets(unit.coded)) is not unit.coded:
            unit = unit._replace(coded=coded)
        if isinstance(decoder, LibraryDecoder):
            return self._credited(self._decode_by_ffmpeg(decoder, unit))
        decoder.repair.is_hurried = is_hurried
        self._rollback.record(decoder, coded, unit, heals=self.heals and not is_hurried)
        return self._credited(self._decode_by_ours(self.codec, decoder, unit))

    def flush(self) -> list[Decoded]:
        if self.codec is None:
            return []
        try:
            pictures = self._decoders[self.codec].flush()
        except UnsupportedStreamError as error:
            pictures = self._fall_back(self.codec, error) + self._decoders[self.codec].flush()
        pictures, self._doubtful = self._doubtful + pictures, []
        return self._credited(pictures)

    def heal(self, unit: AccessUnit) -> bool:
        """Decode an earlier picture again, with the data that has come since. False if that cannot be done."""
        self._rollback.note_late_data()
        if self.codec is not unit.codec or self.codec in self._reasons:
            return False
        try:
            healed = self._rollback.amend(self._with_parameter_sets(unit.coded), complete=unit.complete)
        except UnsupportedStreamError:
            # Only a copy has refused. If the stream does need FFmpeg, its next pictures will show that.
            self._rollback.clear()
            return False
        _log.debug("picture %d %s", unit.coded.tag, "decoded again" if healed else "has no checkpoint")
        if healed is not None:
            self._decoders[unit.codec] = healed
        return healed is not None

    def _with_parameter_sets(self, coded: CodedPicture) -> CodedPicture:
        if not self._info.parameter_sets or not coded.units or self._first_tag not in (None, coded.tag):
            return coded
        self._first_tag = coded.tag
        return replace(coded, units=self._info.parameter_sets + coded.units)

    def _new_decoder(self, codec: Codec) -> Decoder:
        decoder = make_decoder(codec.name, self._settings)
        # Our own sender's frames are put in order by their numbers.
        if (
            self._info.is_offline
            and not self._is_from_our_sender
            and isinstance(decoder, GuessesReorderDepth)
        ):
            decoder.prefer_order_to_delay()
        return decoder

    def _decode_by_ffmpeg(self, decoder: LibraryDecoder, unit: AccessUnit) -> list[Decoded]:
        if not unit.is_picture:
            decoder.prepare(unit.coded)
            return []
        time = None if self._info.timing is Timing.UNTIMED else unit.time
        return decoder.decode(unit.coded, complete=unit.complete, time=time)

    def _decode_by_ours(self, codec: Codec, decoder: Decoder, unit: AccessUnit) -> list[Decoded]:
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
            and not (self._is_from_our_sender and self._has_given_pictures)
        ):
            pictures, self._doubtful = [], pictures
        return pictures

    @property
    def _is_from_our_sender(self) -> bool:
        return self._info.timing is Timing.NUMBERED

    @property
    def _has_given_pictures(self) -> bool:
        return bool(self.credits.pairs)

    def _fall_back(self, codec: Codec, error: UnsupportedStreamError) -> list[Decoded]:
        """Hand the stream to FFmpeg, or begin again if our decoder's refusal may come from a damaged header."""
        reason, self._doubtful = str(error), []
        self._refusals.append(reason)
        self._rollback.clear()
        is_certain = not self._is_from_our_sender or self._refusals.count(reason) == _REFUSALS_TO_BELIEVE
        if is_certain and codec.byte_stream is None:
            raise error
        if is_certain or (codec.byte_stream is not None and not self._has_given_pictures):
            library = LibraryDecoder(codec)
            library.prepare(self._backlog.parameter_sets())
            pictures = [one for unit in self._backlog.units for one in self._decode_by_ffmpeg(library, unit)]
            # FFmpeg would hardly decode a picture by a damaged header without complaint.
            if is_certain or not (library.has_met_damage or library.waiting_for):
                self._hand_over(codec, library, reason)
                return pictures
        self._decoders[codec], self._backlog, self.has_restarted = self._new_decoder(codec), Backlog(), True
        return []

    def _hand_over(self, codec: Codec, library: LibraryDecoder, reason: str) -> None:
        self._decoders[codec], self._reasons[codec] = library, reason
        self._backlog, self._is_credited = Backlog(), False
        self._refusals.clear()

    def _credited(self, pictures: list[Decoded]) -> list[Decoded]:
        """Note who made these pictures. The first of FFmpeg's is the moment to say why it had to."""
        if not pictures or self._is_credited:
            return pictures
        assert self.codec is not None
        concealer = str(self._settings.conceal)
        if reason := self._reasons.get(self.codec):
            self._settings.check_suits_ffmpeg(reason, MendcastError)
            if self.codec not in self._proven:
                does = "decodes" if concealer == FREEZE else "decodes and conceals"
                notice(
                    f"FFmpeg {does} the video{' from here on' * self._has_given_pictures}, since {reason}."
                )
                self._proven.add(self.codec)
        if isinstance(self._decoders[self.codec], LibraryDecoder | FFmpegBaseline):
            pair = FFMPEGS, FREEZE if concealer == FREEZE else FFMPEG
        else:
            pair = OURS, BESIDE_FFMPEG if concealer == FFMPEG else concealer
        self.credits, self._is_credited = self.credits + Credits((pair,)), True
        return pictures
