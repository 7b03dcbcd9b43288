"""MPEG-4 Visual in RTP by RFC 6416: the stream as it is, with no payload header."""

from collections.abc import Sequence

from shared.codecs import mpeg_video
from shared.codecs.coded import PayloadContents, Unit
from shared.codecs.mpeg_video import START_CODE

packetize = mpeg_video.cut_into_pieces
depacketize = mpeg_video.join_pieces


def contents(payload: bytes) -> PayloadContents:
    starts = [unit.data for unit in mpeg_video.split_units(payload)]
    return PayloadContents(starts, continues=not payload.startswith(START_CODE))


def has_configuration(payload: bytes) -> bool:
    units = mpeg_video.split_units(payload) if payload.startswith(START_CODE) else []
    return bool(mpeg_video.mpeg4_configuration(units)) and units[0].data[0] == mpeg_video.VISUAL_SEQUENCE


def format_parameters(units: Sequence[Unit]) -> list[str]:
    """Section 7.1."""
    headers = b"".join(START_CODE + unit.data for unit in mpeg_video.mpeg4_configuration(units))
    return [f"config={headers.hex().upper()}"] if headers else []
