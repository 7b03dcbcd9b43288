"""VP8 and VP9 by libvpx, set up for live video."""

from sender.encoders.library import BUFFER, FixedRateEncoder
from shared.codecs.coded import Unit

#: As a distance between key frames.
_NEVER = str(2**30)


class Vp8Encoder(FixedRateEncoder):
    name = "libvpx"
    #: A negative speed is fixed. With a positive one VP8 goes by the clock, and no two runs are alike.
    _speed = -6

    def _options(self, bitrate: int | None) -> dict[str, str]:
        options = {
            "deadline": "realtime",
            "cpu-used": str(self._speed),
            "lag-in-frames": "0",
            # Probabilities are then not carried over from a frame that may be lost.
            "error-resilient": "default",
            "g": _NEVER,
            "keyint_min": _NEVER,
        }
        if bitrate is None:
            return options | dict.fromkeys(("qmin", "qmax", "crf"), str(self._setup.qp)) | {"b": "100M"}
        rates = dict.fromkeys(("b", "minrate", "maxrate"), str(bitrate))
        return options | rates | {"bufsize": str(round(BUFFER * bitrate))}

    def _units(self, data: bytes) -> list[Unit]:
        return [Unit(data)]


class Vp9Encoder(Vp8Encoder):
    name = "libvpx-vp9"
    _speed = 7
