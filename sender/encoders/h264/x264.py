"""H.264 by x264, through PyAV, set up for live video: no B pictures, no look-ahead, one thread."""

from sender.encoders.h264.limits import check_size, slice_limits
from sender.encoders.h264.repeating import ParameterRepeater
from sender.encoders.interface import EncoderSetup
from sender.encoders.library import BUFFER, Spending, code_picture, open_encoder
from shared.codecs.coded import CodedPicture, Unit
from shared.codecs.h264 import nal
from shared.video.picture import Picture

_USER_DATA_SEI = 5
#: x264 can change its rate only below the one that it was opened with, so it gets this multiple at first.
_CEILING = 3
#: Its VBV buffer cannot change at all. Outside this range of the first rate, it is opened anew.
_LOWEST, _HIGHEST = 0.25, 1.5
#: Seconds over which a surplus or shortfall is made up, and beyond which it is forgotten.
_CORRECTION_TIME, _MOST_DEBT = 0.6, 0.3
#: x264 leaves bits unspent whenever its buffer is full, so it is steered to run this many seconds ahead.
_LEAD = 0.06
#: The slowest preset that keeps up on one core, by samples a second.
_PRESETS = ((10e6, "veryfast"), (30e6, "superfast"), (float("inf"), "ultrafast"))


def _is_self_description(unit: bytes) -> bool:
    """x264 describes itself in some 600 bytes, which no receiver needs."""
    return nal.unit_type(unit) == nal.SEI and unit[1] == _USER_DATA_SEI


def x264_options(setup: EncoderSetup, bitrate: int) -> dict[str, str]:
    tools, limits = setup.h264, slice_limits(setup.h264, setup.unit_limit)
    parameters = {
        "keyint": setup.intra_period or "infinite",
        "ref": tools.references,
        "slice-max-size": limits.size,
        "slice-max-mbs": limits.macroblocks,
        "intra-refresh": int(setup.intra_refresh),
        # Otherwise an intra macroblock would take on the damage of its predicted neighbours.
        "constrained-intra": int(setup.intra_refresh),
    }
    samples = setup.width * setup.height * setup.fps
    options = {
        "preset": next(name for limit, name in _PRESETS if samples <= limit),
        "tune": "psnr,zerolatency",
        "profile": tools.profile,
        "forced-idr": "1",
        "x264-params": ":".join(f"{name}={value}" for name, value in parameters.items()),
    }
    if setup.qp is not None:
        return {**options, "qp": str(setup.qp)}
    ceiling = str(_CEILING * bitrate)
    return {**options, "b": ceiling, "maxrate": ceiling, "bufsize": str(max(round(BUFFER * bitrate), 1000))}


class X264Encoder:
    def __init__(self, setup: EncoderSetup) -> None:
        check_size(setup.width, setup.height, setup.h264.references)
        self._setup = setup
        self._bitrate = setup.bitrate
        self._spending = Spending(setup.fps)
        self._count = 0
        self._repeater = ParameterRepeater(setup.fps)
        self._open()

    def _open(self) -> None:
        self._context = open_encoder("libx264", self._setup, x264_options(self._setup, self._bitrate))
        self._opened_for = self._bitrate

    def charge(self, bits: int) -> None:
        self._spending.charge(bits)

    def set_bitrate(self, bitrate: int) -> None:
        self._bitrate = bitrate
        if self._setup.qp is None and not _LOWEST <= bitrate / self._opened_for <= _HIGHEST:
            self._open()

    def encode(self, picture: Picture, tag: int, *, force_intra: bool = False) -> CodedPicture:
        if self._setup.qp is None:
            self._context.bit_rate = self._next_rate()
        data, _ = code_picture(self._context, picture, self._count, force_intra=force_intra)
        units = [unit for unit in nal.split_units([data]) if not _is_self_description(unit)]
        intra = any(nal.unit_type(unit) == nal.IDR_SLICE for unit in units)
        coded = CodedPicture(self._repeater.complete(tuple(map(Unit, units)), intra), tag, intra)
        self._count += 1
        self._spending.add_picture(coded, self._bitrate)
        return coded

    def _next_rate(self) -> int:
        """x264's own share: the rate, less the overhead, steered by what has been spent so far."""
        spending = self._spending
        spending.settle(_MOST_DEBT * self._bitrate)
        rate = self._bitrate - spending.overhead - (spending.debt - _LEAD * self._bitrate) / _CORRECTION_TIME
        return max(round(rate), self._bitrate // 10, 1000)
