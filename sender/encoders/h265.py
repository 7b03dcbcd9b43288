"""H.265 by x265, set up for live video: no B pictures, no look-ahead, one thread."""

from sender.encoders.interface import EncoderSetup, check_even_size
from sender.encoders.library import BUFFER, FixedRateEncoder
from shared.codecs.coded import Unit
from shared.codecs.h264.nal import split_units

_PARAMETERS = "keyint=-1:scenecut=0:repeat-headers=1:info=0:pools=none:frame-threads=1:log-level=none"
#: The slowest preset that keeps up on one core, by samples a second.
_PRESETS = ((4e6, "veryfast"), (float("inf"), "ultrafast"))


class X265Encoder(FixedRateEncoder):
    name = "libx265"

    def __init__(self, setup: EncoderSetup) -> None:
        check_even_size("H.265", setup.width, setup.height)
        super().__init__(setup)

    def _options(self, bitrate: int | None) -> dict[str, str]:
        samples = self._setup.width * self._setup.height * self._setup.fps
        options = {
            "preset": next(name for limit, name in _PRESETS if samples <= limit),
            "tune": "zerolatency",
            "forced-idr": "1",
            # What the "psnr" tuning does, as x264 has it here. x265 takes only one tuning.
            "x265-params": f"{_PARAMETERS}:aq-mode=0:psy-rd=0",
        }
        if bitrate is None:
            return options | {"qp": str(self._setup.qp)}
        return options | {"b": str(bitrate), "maxrate": str(bitrate), "bufsize": str(round(BUFFER * bitrate))}

    def _units(self, data: bytes) -> list[Unit]:
        return list(map(Unit, split_units([data])))
