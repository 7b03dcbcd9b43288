"""Collecting a picture's decodable slices from the NAL units that arrived."""

from collections.abc import Iterable
from typing import NamedTuple

from receiver.codecs.h264.support import lacking_for_sequence, lacking_for_slice
from shared.codecs.coded import Unit
from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import MalformedError
from shared.codecs.h264.parameter_sets import MissingParametersError, ParameterSets
from shared.codecs.h264.slice_header import Slice, SliceHeader, SliceReader
from shared.errors import UnsupportedStreamError

#: A corrupt header can ask for any feature. Once a stream is decoding, it is refused only when this many pictures
#: have asked for an unsupported one, each within `_REQUEST_WINDOW` pictures of the last.
_REQUESTS_TO_REFUSE, _REQUEST_WINDOW = 3, 300
#: Each distinct header costs 8 kB. Slices with more headers than this in one picture count as lost.
_MAX_HEADERS = 2048

#: Slices by their shared header, each with whether it was truncated.
Slices = dict[SliceHeader, list[tuple[Slice, bool]]]


class PictureSlices(NamedTuple):
    slices: Slices
    #: The header that most slices share.
    header: SliceHeader


def _of_one_picture(slices: Slices) -> PictureSlices:
    """Keep the slices that agree with the majority on which picture this is. The others have corrupt headers.

    Redundant slices that have slice groups of their own are left out too.
    """
    if len(slices) == 1:
        return PictureSlices(slices, next(iter(slices)))
    pictures: dict[object, Slices] = {}
    for header, pieces in slices.items():
        key = header.picture_key, header.pps.slice_groups, header.change_cycle
        pictures.setdefault(key, {})[header] = pieces

    def votes(header: SliceHeader) -> int:
        return 0 if header.redundant else len(slices[header])

    chosen = max(pictures.values(), key=lambda picture: sum(map(votes, picture)))
    return PictureSlices(chosen, max(chosen, key=votes))


class SliceCollector:
    def __init__(self) -> None:
        self.sets = ParameterSets(is_plausible=lambda sps: lacking_for_sequence(sps) is None)
        #: The kind of parameter set whose absence made the last slices unreadable.
        self.waiting_for: str | None = "a sequence parameter set"
        self._reader = SliceReader(self.sets)
        self._pictures = 0
        self._requests = 0
        self._last_request = 0

    def take(self, units: Iterable[Unit]) -> PictureSlices | None:
        """Install parameter sets and read slice headers. Raises only `UnsupportedStreamError`."""
        slices: Slices = {}
        lacking = None
        for data, truncated, _ in units:
            piece = self._read(data, truncated)
            if piece is None:
                continue
            if piece.header in slices:
                slices[piece.header].append((piece, truncated))
            elif feature := lacking_for_slice(piece):
                lacking = feature
            elif len(slices) < _MAX_HEADERS:
                slices[piece.header] = [(piece, truncated)]
        if lacking is not None and not self.sets.in_doubt:
            self._consider_refusing(lacking, believed=self._pictures == 0 and not slices)
        if not slices:
            return None
        received = _of_one_picture(slices)
        self.sets.use(received.header.sps)
        self._pictures += 1
        self.waiting_for = None
        return received

    def _read(self, unit: bytes, truncated: bool) -> Slice | None:
        is_parameter_set = nal.unit_type(unit) in (nal.SPS, nal.PPS)
        if truncated and is_parameter_set:
            return None
        try:
            piece = self._reader.read(unit)
        except MissingParametersError as missing:
            self.waiting_for = str(missing)
            return None
        except MalformedError:
            return None
        if is_parameter_set and self.sets.sequences:
            self.waiting_for = None if self.sets.pictures else "a picture parameter set"
        return piece

    def _consider_refusing(self, feature: str, believed: bool) -> None:
        self._requests = self._requests + 1 if self._pictures - self._last_request <= _REQUEST_WINDOW else 1
        self._last_request = self._pictures
        if believed or self._requests >= _REQUESTS_TO_REFUSE:
            raise UnsupportedStreamError(f"this H.264 stream uses {feature}, which Mendcast's decoder lacks")
