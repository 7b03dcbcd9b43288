"""The slice header (7.3.3)."""

from dataclasses import dataclass
from typing import NamedTuple

from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.pps import PictureParameters
from shared.codecs.h264.slice_types import B_SLICE, I_SLICE, P_SLICE, SI_SLICE, SP_SLICE
from shared.codecs.h264.sps import EXTENDED, MONOCHROME, SequenceParameters

#: modification_of_pic_nums_idc
SUBTRACT, ADD, LONG_TERM, END_OF_CHANGES = range(4)
#: memory_management_control_operation
DROP_SHORT, DROP_LONG, SHORT_TO_LONG, LIMIT_LONG, DROP_ALL, CURRENT_TO_LONG = range(1, 7)
_MAX_OPERATIONS = 66
_LISTS_OF_TYPE = {P_SLICE: 1, B_SLICE: 2, I_SLICE: 0, SP_SLICE: 1, SI_SLICE: 0}
MAX_QP = 51


class Operation(NamedTuple):
    """A step of adaptive reference marking."""

    code: int
    #: How far below the current picture's number the short-term picture's is.
    difference: int
    long_term_index: int


class WeightTable(NamedTuple):
    luma_shift: int
    chroma_shift: int
    #: [list][index]: the weight and offset of Y, of Cb and of Cr.
    entries: list[list[list[int]]]


@dataclass(eq=False, slots=True)
class SliceHeader:
    """All but the first macroblock and the QP, so that most slices of a picture can share one."""

    sps: SequenceParameters
    pps: PictureParameters
    slice_type: int
    idr: bool
    is_reference: bool
    frame_num: int = 0
    #: 0 for a frame, 1 for a top field, 2 for a bottom field.
    field: int = 0
    idr_id: int = 0
    order_lsb: int = 0
    order_delta: int = 0
    bottom_order_delta: int = 0
    redundant: int = 0
    direct_spatial: bool = False
    #: The size of each reference list that the slice type has, and the changes to it as (idc, value).
    list_sizes: tuple[int, ...] = ()
    list_changes: tuple[list[tuple[int, int]], ...] = ()
    weights: WeightTable | None = None
    long_term_idr: bool = False
    #: None for the sliding window.
    operations: list[Operation] | None = None
    #: One of the operations drops all references and restarts the counts.
    resets: bool = False
    cabac_init_idc: int = 0
    filter_mode: int = 0
    alpha_offset: int = 0
    beta_offset: int = 0
    change_cycle: int = 0

    @property
    def picture_key(self) -> tuple[object, ...]:
        """The same in all slices of a picture, and not in those of the next (7.4.1.2.4)."""
        order = self.order_lsb, self.order_delta, self.bottom_order_delta
        return self.sps, self.frame_num, self.field, self.is_reference, self.idr, self.idr_id, order


def _read_identity(reader: BitReader, header: SliceHeader) -> None:
    sps, pps = header.sps, header.pps
    if sps.separate_planes:
        reader.bits(2)
    header.frame_num = reader.bits(sps.frame_num_bits)
    if not sps.frames_only and reader.flag():
        header.field = 1 + reader.bits(1)
    if header.idr:
        header.idr_id = reader.unsigned(65535)
        if header.frame_num or _LISTS_OF_TYPE[header.slice_type] or not header.is_reference:
            raise MalformedError("not the header of an IDR picture")
    if sps.order_type == 0:
        header.order_lsb = reader.bits(sps.order_bits)
    elif sps.order_type == 1 and not sps.order_deltas_zero:
        header.order_delta = reader.signed()
    if pps.bottom_order_present and not header.field and sps.order_type != 2 and not sps.order_deltas_zero:
        header.bottom_order_delta = reader.signed()
    if pps.redundant_count_present:
        header.redundant = reader.unsigned(127)


def _read_list_changes(reader: BitReader, size: int) -> list[tuple[int, int]]:
    """7.3.3.1"""
    changes: list[tuple[int, int]] = []
    if reader.flag():
        while (kind := reader.unsigned(END_OF_CHANGES)) != END_OF_CHANGES:
            if len(changes) == size:
                raise MalformedError("more changes than the list has entries")
            changes.append((kind, reader.unsigned()))
    return changes


def _read_weights(reader: BitReader, header: SliceHeader) -> WeightTable:
    """7.3.3.2"""
    has_chroma = header.sps.chroma_format != MONOCHROME and not header.sps.separate_planes
    luma_shift, chroma_shift = reader.unsigned(7), reader.unsigned(7) if has_chroma else 0

    def entry() -> list[int]:
        luma = [reader.signed(128), reader.signed(128)] if reader.flag() else [1 << luma_shift, 0]
        sent = has_chroma and reader.flag()
        return luma + ([reader.signed(128) for _ in range(4)] if sent else [1 << chroma_shift, 0] * 2)

    return WeightTable(
        luma_shift, chroma_shift, [[entry() for _ in range(size)] for size in header.list_sizes]
    )


def _read_prediction(reader: BitReader, header: SliceHeader) -> None:
    pps, is_b = header.pps, header.slice_type == B_SLICE
    header.direct_spatial = is_b and reader.flag()
    sizes = pps.list_sizes[: 1 + is_b]
    header.list_sizes = tuple([reader.unsigned(31) + 1 for _ in sizes]) if reader.flag() else sizes
    header.list_changes = tuple([_read_list_changes(reader, size) for size in header.list_sizes])
    if pps.weighted_b == 1 if is_b else pps.weighted_p:
        header.weights = _read_weights(reader, header)


def _read_marking(reader: BitReader, header: SliceHeader) -> None:
    """7.3.3.3"""
    if header.idr:
        header.long_term_idr = reader.bits(2) & 1 == 1
    elif reader.flag():
        header.operations = []
        while code := reader.unsigned(CURRENT_TO_LONG):
            if len(header.operations) == _MAX_OPERATIONS:
                raise MalformedError("too many marking operations")
            difference = reader.unsigned() + 1 if code in (DROP_SHORT, SHORT_TO_LONG) else 0
            index = 0 if code in (DROP_SHORT, DROP_ALL) else reader.unsigned(32)
            header.operations.append(Operation(code, difference, index))
            header.resets |= code == DROP_ALL


def read_before_qp(
    reader: BitReader, first_byte: int, sps: SequenceParameters, pps: PictureParameters
) -> SliceHeader:
    """From slice_type on. `sps` and `pps` are the parameter sets that the header names."""
    slice_type, idr = reader.unsigned(9) % 5, first_byte & 31 == nal.IDR_SLICE
    reader.unsigned()  # pic_parameter_set_id
    if sps.profile != EXTENDED and (slice_type >= SP_SLICE or first_byte & 31 == nal.PARTITION_A):
        raise MalformedError("the profile has no such slices")
    header = SliceHeader(sps, pps, slice_type, idr, is_reference=first_byte & 0x60 != 0)
    _read_identity(reader, header)
    if _LISTS_OF_TYPE[slice_type]:
        _read_prediction(reader, header)
    if header.is_reference:
        _read_marking(reader, header)
    if pps.cabac and header.list_sizes:
        header.cabac_init_idc = reader.unsigned(2)
    return header


def read_after_qp(reader: BitReader, header: SliceHeader) -> None:
    if header.slice_type >= SP_SLICE:
        reader.bits(header.slice_type == SP_SLICE)
        reader.signed()
    if header.pps.filter_control:
        header.filter_mode = reader.unsigned(2)
        if header.filter_mode != 1:
            header.alpha_offset, header.beta_offset = 2 * reader.signed(6), 2 * reader.signed(6)
    groups = header.pps.slice_groups
    if groups is not None and groups.change_rate:
        header.change_cycle = reader.bits((-(-header.sps.map_units // groups.change_rate)).bit_length())
