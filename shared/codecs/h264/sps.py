"""The sequence parameter set (7.3.2.1.1). Any profile's is read, whether or not we can decode it."""

from dataclasses import dataclass, field
from functools import lru_cache

from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.nal import unescape
from shared.codecs.h264.scaling_lists import SentLists, read_scaling_lists
from shared.codecs.h264.vui import Usability, read_usability

BASELINE, MAIN, EXTENDED, HIGH = 66, 77, 88, 100
_PROFILES_WITH_FORMAT = {HIGH, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135, 144}
MONOCHROME, CHROMA_420, CHROMA_422, CHROMA_444 = range(4)
MAX_REFERENCES = 16


@dataclass(eq=False)
class SequenceParameters:
    #: The NAL unit that this was read from.
    unit: bytes
    profile: int
    #: constraint_set0_flag in the top bit, and so on.
    constraints: int
    level: int
    id: int
    chroma_format: int = CHROMA_420
    separate_planes: bool = False
    bit_depth: int = 8
    lossless: bool = False
    scaling_lists: SentLists = ()
    frame_num_bits: int = 4
    order_type: int = 0
    order_bits: int = 4
    order_deltas_zero: bool = False
    non_reference_offset: int = 0
    bottom_field_offset: int = 0
    reference_offsets: tuple[int, ...] = ()
    max_references: int = 1
    gaps_allowed: bool = False
    #: The size of a frame in macroblocks.
    columns: int = 1
    rows: int = 1
    frames_only: bool = True
    adaptive_fields: bool = False
    direct_8x8_inference: bool = True
    #: What is shown of a frame, in luma samples.
    left: int = 0
    top: int = 0
    width: int = 16
    height: int = 16
    usability: Usability = field(default_factory=Usability)

    @property
    def map_units(self) -> int:
        """PicSizeInMapUnits"""
        return self.columns * self.rows // (2 - self.frames_only)


def _read_format(reader: BitReader, sps: SequenceParameters) -> None:
    sps.chroma_format = reader.unsigned(CHROMA_444)
    sps.separate_planes = sps.chroma_format == CHROMA_444 and reader.flag()
    sps.bit_depth = 8 + max(reader.unsigned(6), reader.unsigned(6))
    sps.lossless = reader.flag()
    if reader.flag():
        sps.scaling_lists = read_scaling_lists(reader, 12 if sps.chroma_format == CHROMA_444 else 8)


def _read_order(reader: BitReader, sps: SequenceParameters) -> None:
    sps.order_type = reader.unsigned(2)
    if sps.order_type == 0:
        sps.order_bits = 4 + reader.unsigned(12)
    elif sps.order_type == 1:
        sps.order_deltas_zero = reader.flag()
        sps.non_reference_offset, sps.bottom_field_offset = reader.signed(), reader.signed()
        sps.reference_offsets = tuple(reader.signed() for _ in range(reader.unsigned(255)))


def _read_geometry(reader: BitReader, sps: SequenceParameters) -> None:
    sps.columns, map_rows, sps.frames_only = reader.unsigned() + 1, reader.unsigned() + 1, reader.flag()
    sps.rows = map_rows * (2 - sps.frames_only)
    sps.adaptive_fields = not sps.frames_only and reader.flag()
    sps.direct_8x8_inference = reader.flag()
    left, right, top, bottom = [reader.unsigned() for _ in range(4)] if reader.flag() else [0] * 4
    across = 2 if sps.chroma_format in (CHROMA_420, CHROMA_422) else 1
    down = (2 if sps.chroma_format == CHROMA_420 else 1) * (2 - sps.frames_only)
    sps.left, sps.width = across * left, 16 * sps.columns - across * (left + right)
    sps.top, sps.height = down * top, 16 * sps.rows - down * (top + bottom)
    if sps.width <= 0 or sps.height <= 0:
        raise MalformedError("cropping leaves no picture")


@lru_cache(maxsize=8)
def read_sps(unit: bytes) -> SequenceParameters:
    """The same bytes give the same object, so that readers of one stream can share its slice headers too."""
    reader = BitReader(unescape(unit))
    sps = SequenceParameters(unit, reader.bits(8), reader.bits(8), reader.bits(8), reader.unsigned(31))
    if sps.profile in _PROFILES_WITH_FORMAT:
        _read_format(reader, sps)
    elif sps.profile not in (BASELINE, MAIN, EXTENDED):
        raise MalformedError(f"there is no profile {sps.profile}")
    sps.frame_num_bits = 4 + reader.unsigned(12)
    _read_order(reader, sps)
    sps.max_references, sps.gaps_allowed = reader.unsigned(MAX_REFERENCES), reader.flag()
    _read_geometry(reader, sps)
    if reader.flag():
        sps.usability = read_usability(reader)
    return sps
