"""Training cases: excerpts coded in many ways, each with its error-free decoding."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from benchmarks.damaged_streams import STOCK_USES, h263_stream, h264_stream, stock_stream
from receiver.codecs.factory import make_decoder
from receiver.settings import RepairSettings
from sender.encoders.interface import EncoderSetup
from sender.encoders.multiview.encoder import MultiviewEncoder
from sender.encoders.multiview.order import in_coding_order
from shared.codecs.coded import CodedPicture
from shared.codecs.multiview import Structure, side_by_side, views_of
from shared.video.picture import Picture
from training.mend.excerpts import LENGTH, excerpts_of, some_size
from training.mend.stage import staged_views

#: The shares of single views that have figures moving in front, and that have a scene cut.
_STAGED, _CUT = 0.2, 0.14
_H264_QPS, _UNIT_BYTES = (22, 36), (200, 1200)
#: The share of streams with one slice a picture, and the range of their bits for each luma sample.
_STOCK, _STOCK_BITS = 0.45, (0.06, 0.4)


@dataclass
class TrainingCase:
    codec: str
    stream: list[CodedPicture]
    #: By tag, what the undamaged stream decodes to. That is what later pictures were predicted from.
    truth: dict[int, Picture]
    #: What was encoded, in display order.
    source: list[Picture]
    has_cut: bool = False

    @property
    def has_one_slice(self) -> bool:
        return self.codec == "h264" and len(self.stream[1].units) == 1

    @property
    def has_b_pictures(self) -> bool:
        """Whether display order differs from decoding order."""
        return list(self.truth) != sorted(self.truth)


def _encode(pictures: list[Picture], chance: np.random.Generator) -> tuple[str, list[CodedPicture]]:
    unit_bytes = int(chance.integers(*_UNIT_BYTES)) if chance.random() < 0.4 else None
    period = int(chance.integers(len(pictures) // 2 + 1, len(pictures) + 2))
    if chance.random() < _STOCK:
        bitrate = round(30 * pictures[0].y.size * np.exp(chance.uniform(*np.log(_STOCK_BITS))))
        use = str(chance.choice([*STOCK_USES, "broadcast"]))
        return "h264", stock_stream(pictures, use, bitrate=bitrate, intra_period=period - 4)
    if chance.random() < 0.4:
        qp = int(chance.integers(3, 14))
        return "h263", h263_stream(pictures, qp=qp, intra_period=period, unit_bytes=unit_bytes)
    return "h264", h264_stream(
        pictures,
        qp=int(chance.integers(*_H264_QPS)),
        intra_period=period,
        unit_bytes=unit_bytes,
        b_pictures=2 if chance.random() < 0.3 else 0,
        references=int(chance.choice([1, 3])),
    )


def single_view_case(
    footage: list[Picture], elsewhere: list[Picture], chance: np.random.Generator, length: int = LENGTH
) -> TrainingCase:
    """An excerpt of `footage`, sometimes with a scene cut to `elsewhere`."""
    size, staged = some_size(footage, chance), chance.random() < _STAGED
    (pictures,) = (
        staged_views(footage, size, 1, chance, length)
        if staged
        else excerpts_of([footage], size, chance, length)
    )
    if has_cut := chance.random() < _CUT:
        cut = chance.integers(12, length)
        pictures[cut:] = excerpts_of([elsewhere], size, chance, length)[0][cut:]
    codec, stream = _encode(pictures, chance)
    decoder = make_decoder(codec, RepairSettings(conceal="none"))
    decoded = [one for coded in stream for one in decoder.decode(coded)] + decoder.flush()
    return TrainingCase(codec, stream, {one.tag: one.picture for one in decoded}, pictures, has_cut)


def multiview_case(cameras: list[list[Picture]], chance: np.random.Generator) -> TrainingCase:
    """An excerpt of several cameras. Given only one, two or three views are synthesized."""
    size = some_size(cameras[0], chance)
    if len(cameras) == 1:
        views = staged_views(cameras[0], size, int(chance.choice([2, 3, 3])), chance)
    else:
        views = excerpts_of(cameras, size, chance)
    pictures = [side_by_side(list(instant)) for instant in zip(*views, strict=True)]
    structure = Structure(len(views), int(chance.choice([4, 8, 12, 15])))
    qp, unit_bytes = int(chance.integers(*_H264_QPS)), int(chance.integers(*_UNIT_BYTES))
    setup = EncoderSetup(
        pictures[0].width, pictures[0].height, Fraction(25), 10**6, qp, structure.gop, unit_bytes
    )
    encoder, stream, truth = MultiviewEncoder(setup, structure), [], dict[int, Picture]()
    for turn, picture in enumerate(in_coding_order(pictures, structure)):
        stream.append(encoder.encode(picture, turn))
        frame = stream[-1].tag
        truth |= dict(enumerate(views_of(encoder.reconstruction(frame), len(views)), frame * len(views)))
    return TrainingCase("multiview", stream, truth, pictures)
