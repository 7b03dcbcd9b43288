"""Collecting a picture's decodable slices from the NAL units that arrived."""

from collections.abc import Sequence
from typing import NamedTuple

from receiver.codecs.h264.slice_jobs import ModelSlice, SliceJobs
from receiver.codecs.h264.support import lacking_for_sequence, lacking_for_slice
from shared.codecs.coded import Unit
from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import MalformedError
from shared.codecs.h264.parameter_sets import MissingParametersError, ParameterSets
from shared.codecs.h264.slice_header import SliceHeader
from shared.codecs.h264.slice_reader import ParsedSlice, SliceReader
from shared.codecs.h264.slice_types import I_SLICE
from shared.errors import UnsupportedStreamError

#: A corrupt header can ask for any feature. Once a stream is decoding, it is refused only when this many pictures
#: have asked for an unsupported one, each within `_REQUEST_WINDOW` pictures of the last.
_REQUESTS_TO_REFUSE, _REQUEST_WINDOW = 3, 300
#: Each distinct header costs 8 kB. Slices with more headers than this in one picture count as lost.
_MAX_HEADERS = 2048


class PictureSlices(NamedTuple):
    jobs: SliceJobs
    #: The slices' headers, each with the number of the setup that its jobs name.
    setups: dict[SliceHeader, int]
    #: The header that most slices share.
    header: SliceHeader

    @property
    def is_intra(self) -> bool:
        return {header.slice_type for header in self.setups} == {I_SLICE}


def _of_one_picture(jobs: SliceJobs, setups: dict[SliceHeader, int]) -> PictureSlices:
    """Keep the slices that agree with the majority on which picture this is. The others have corrupt headers.

    Redundant slices that have slice groups of their own are left out too.
    """
    if len(setups) == 1:
        return PictureSlices(jobs, setups, *setups)
    pictures: dict[object, dict[SliceHeader, int]] = {}
    for header, setup in setups.items():
        key = header.picture_key, header.pps.slice_groups, header.change_cycle
        pictures.setdefault(key, {})[header] = setup
    counts = jobs.count_by_setup()

    def votes(header: SliceHeader) -> int:
        return 0 if header.redundant else counts[setups[header]]

    chosen = max(pictures.values(), key=lambda picture: sum(map(votes, picture)))
    if len(pictures) > 1:
        jobs.keep_only(chosen.values())
    return PictureSlices(jobs, chosen, max(chosen, key=votes))


def _as_model(parsed: ParsedSlice, unit: int, setup: int) -> ModelSlice:
    header, sps = parsed.header, parsed.header.sps
    return ModelSlice(unit, *parsed.positions, header.pps.qp, sps.columns * sps.rows, setup, header.redundant)


class SliceCollector:
    def __init__(self) -> None:
        self.sets = ParameterSets(is_plausible=lambda sps: lacking_for_sequence(sps) is None)
        #: The kind of parameter set whose absence made the last slices unreadable.
        self.waiting_for: str | None = "a sequence parameter set"
        #: The last picture had slices that ask for a feature that we lack.
        self.is_in_doubt = False
        self._reader = SliceReader(self.sets)
        self._pictures = 0
        self._requests = 0
        self._last_request = 0

    def take(self, units: Sequence[Unit]) -> PictureSlices | None:
        """Install parameter sets and read slice headers. Raises only `UnsupportedStreamError`."""
        jobs = SliceJobs(units)
        setups: dict[SliceHeader, int] = {}
        model, lacking, index = None, None, 0
        while index < len(units):
            parsed = self._read(units[index])
            if parsed is None:
                # A parameter set may change what the same bits mean. A slice that cannot be read changes nothing.
                model = model if nal.unit_type(units[index].data) in nal.WITH_SLICE_HEADER else None
            elif feature := lacking_for_slice(parsed):
                model, lacking = None, feature
            elif len(setups) < _MAX_HEADERS:
                model = _as_model(parsed, index, setups.setdefault(parsed.header, len(setups)))
                index += jobs.add_like(model, index)
                continue
            index += 1 + (jobs.add_like(model, index + 1) if model else 0)
        self.is_in_doubt = lacking is not None
        if lacking is not None and not self.sets.in_doubt:
            self._consider_refusing(lacking, believed=self._pictures == 0 and not setups)
        if not setups:
            return None
        received = _of_one_picture(jobs, setups)
        self.sets.use(received.header.sps)
        self._pictures += 1
        self.waiting_for = None
        return received

    def _read(self, unit: Unit) -> ParsedSlice | None:
        is_parameter_set = nal.unit_type(unit.data) in (nal.SPS, nal.PPS)
        if unit.truncated and is_parameter_set:
            return None
        try:
            parsed = self._reader.parse(unit.data)
        except MissingParametersError as missing:
            self.waiting_for = str(missing)
            return None
        except MalformedError:
            return None
        if is_parameter_set and self.sets.sequences:
            self.waiting_for = None if self.sets.pictures else "a picture parameter set"
        return parsed

    def _consider_refusing(self, feature: str, believed: bool) -> None:
        self._requests = self._requests + 1 if self._pictures - self._last_request <= _REQUEST_WINDOW else 1
        self._last_request = self._pictures
        if believed or self._requests >= _REQUESTS_TO_REFUSE:
            raise UnsupportedStreamError(f"this H.264 stream uses {feature}, which Mendcast's decoder lacks")
