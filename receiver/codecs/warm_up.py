"""Running every kernel once before the first packet, so that none is compiled or loaded while video waits."""

from dataclasses import replace
from fractions import Fraction
from functools import partial, wraps

import av
import numpy as np

from receiver.codecs.erec.sample import sample_pictures
from receiver.codecs.factory import make_decoder
from receiver.measure.quality import block_errors, psnr, ssim
from receiver.repair.damage import Concealer, Damage
from receiver.settings import RepairSettings
from shared.codecs.coded import CodedPicture
from shared.codecs.records import BYTE_STREAMS, CODECS, H263, H264
from shared.codecs.subimage import MEAN, SubimageLayout
from shared.settings.registry import resolve
from shared.video.picture import Picture
from shared.video.stamp import read_stamp

_WIDTH, _HEIGHT = 128, 96


def _ffmpeg_stream(encoder: str, options: dict[str, str]) -> bytes:
    context = av.CodecContext.create(encoder, "w")
    assert isinstance(context, av.VideoCodecContext)
    context.width, context.height, context.pix_fmt = _WIDTH, _HEIGHT, "yuv420p"
    context.time_base, context.thread_count, context.options = Fraction(1, 30), 1, options
    texture = np.random.default_rng(0).integers(0, 256, (_HEIGHT * 3 // 2, _WIDTH), np.uint8)
    frames = [av.VideoFrame.from_ndarray(np.roll(texture, shift, 1), "yuv420p") for shift in range(4)]
    return b"".join(bytes(packet) for frame in (*frames, None) for packet in context.encode(frame))


def h263_stream() -> list[CodedPicture]:
    *plain, last = BYTE_STREAMS[H263.name].read_pictures([_ffmpeg_stream("h263", {"ps": "1"})])
    return [*plain, CodedPicture(last.units, layout=SubimageLayout(True, MEAN, True, 0).to_bytes())]


def h264_stream() -> list[CodedPicture]:
    streams = [_ffmpeg_stream("libx264", {"profile": profile}) for profile in ("baseline", "high")]
    return list(BYTE_STREAMS[H264.name].read_pictures(streams))


def erec_stream() -> list[CodedPicture]:
    return list(sample_pictures(_WIDTH, _HEIGHT))


def _cut_short(coded: CodedPicture) -> CodedPicture:
    *whole, last = coded.units
    return CodedPicture(
        (*whole, last._replace(data=last.data[: len(last.data) // 2], truncated=True)), coded.tag
    )


def _with_bit_error(coded: CodedPicture) -> CodedPicture:
    """A stray bit after the last macroblock breaks the syntax, in a way that a detector can undo."""
    *others, last = coded.units
    return CodedPicture((*others, last._replace(data=last.data + b"\1")), coded.tag)


def _with_a_view(conceal: Concealer, damage: Damage) -> None:
    """Offers the nearest reference as another view too, since an H.264 stream may turn out to have several."""
    slots, distances = damage.reference_slots, damage.reference_distances
    conceal(
        replace(damage, reference_slots=slots + slots[:1], reference_distances=distances + (0,) * bool(slots))
    )


def warm_up(name: str, settings: RepairSettings) -> None:
    codec = CODECS[CODECS[name].kernels_of or name]
    grey = Picture.grey(_WIDTH, _HEIGHT).y
    read_stamp(grey)
    if not codec.decoder:
        psnr(grey, grey)
        ssim(grey, grey)
        return
    decoder = make_decoder(codec.name, settings)
    if codec.may_have_views:
        decoder.repair.conceal = wraps(decoder.repair.conceal)(partial(_with_a_view, decoder.repair.conceal))
    sample = resolve(codec.warm_up_stream)()
    cut = [*map(_cut_short, sample), CodedPicture(())]
    for index, coded in enumerate([*cut, *map(_with_bit_error, sample), *cut]):
        decoder.repair.is_hurried = index >= len(cut) + len(sample)
        for decoded in decoder.decode(coded):
            psnr(decoded.picture.y, decoded.picture.y)
            ssim(decoded.picture.y, decoded.picture.y)
            block_errors(decoded.picture.y, decoded.picture.y)
