"""The start codes of MPEG-1 and MPEG-2 video (H.262 Table 6-1) and of MPEG-4 Visual (ISO/IEC 14496-2 Table 6-3).

A `Unit` runs from the byte that names a start code up to the next start code.
"""

from collections.abc import Iterable, Sequence

from shared.codecs.coded import Unit

START_CODE = b"\0\0\1"
# MPEG-1 and MPEG-2
PICTURE, SEQUENCE_HEADER, EXTENSION, SEQUENCE_END, GROUP = 0x00, 0xB3, 0xB5, 0xB7, 0xB8
SLICES = range(0x01, 0xB0)
# MPEG-4
VOP, VISUAL_SEQUENCE, VISUAL_SEQUENCE_END, VISUAL_OBJECT = 0xB6, 0xB0, 0xB1, 0xB5
OBJECT_LAYERS = range(0x20, 0x30)
#: picture_coding_type, and vop_coding_type.
MPEG2_B, MPEG4_B = 3, 2


def split_units(data: bytes) -> list[Unit]:
    """What comes before the first start code is left out."""
    return [Unit(piece) for piece in data.split(START_CODE)[1:] if piece]


def join_pieces(pieces: Sequence[bytes | None]) -> list[Unit]:
    """The units in consecutive pieces of a stream, with None wherever some are missing."""
    units: list[Unit] = []
    run: list[bytes] = []
    for piece in pieces:
        if piece is not None:
            run.append(piece)
            continue
        if found := split_units(b"".join(run)):
            units += [*found[:-1], found[-1]._replace(truncated=True)]
        run = []
    return units + split_units(b"".join(run))


def cut_into_pieces(units: Iterable[Unit], limit: int) -> list[bytes]:
    """As many whole units in each piece as fit. A larger one runs on in pieces that have nothing else."""
    pieces: list[bytes] = []
    can_grow = False
    for unit in units:
        data = START_CODE + unit.data
        if can_grow and len(pieces[-1]) + len(data) <= limit:
            pieces[-1] += data
        else:
            pieces += [data[start : start + limit] for start in range(0, len(data), limit)]
            can_grow = len(data) <= limit
    return pieces


def mpeg2_picture(units: Iterable[Unit]) -> tuple[int, int] | None:
    """temporal_reference and picture_coding_type (6.2.3) of the first picture header."""
    header = next((one.data for one in units if one.data[0] == PICTURE and len(one.data) >= 3), None)
    return None if header is None else (int.from_bytes(header[1:3]) >> 6, header[2] >> 3 & 7)


def is_mpeg2_b_picture(units: Iterable[Unit]) -> bool:
    picture = mpeg2_picture(units)
    return picture is not None and picture[1] == MPEG2_B


def is_mpeg4_b_picture(units: Iterable[Unit]) -> bool:
    header = next((one.data for one in units if one.data[0] == VOP and len(one.data) >= 2), None)
    return header is not None and header[1] >> 6 == MPEG4_B


def mpeg4_configuration(units: Sequence[Unit]) -> list[Unit]:
    """The headers that a decoder needs before any picture: all up to the video object layer's."""
    end = next((index for index, one in enumerate(units, 1) if one.data[0] in OBJECT_LAYERS), 0)
    return list(units[:end])


class StartCodeSampleReader:
    def __init__(self, configuration: bytes) -> None:
        self.parameter_sets = tuple(split_units(configuration))

    def read(self, sample: bytes) -> tuple[list[Unit], bool]:
        units = split_units(sample)
        return units, bool(units)
