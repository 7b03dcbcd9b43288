"""AV1 by SVT-AV1, set up for live video."""

import os

from sender.encoders.interface import EncoderSetup
from sender.encoders.library import FixedRateEncoder
from shared.codecs import av1
from shared.codecs.coded import Unit
from shared.errors import UsageError

# It prints its configuration each time that it is opened, unless this tells it to log only fatal errors.
os.environ.setdefault("SVT_LOG", "0")
#: Bits a second. It refuses more.
_HIGHEST_RATE = 100_000_000
_SMALLEST_SIDE = 64


class Av1Encoder(FixedRateEncoder):
    name = "libsvtav1"

    def __init__(self, setup: EncoderSetup) -> None:
        if min(setup.width, setup.height) < _SMALLEST_SIDE and setup.qp is None:
            raise UsageError(
                f"SVT-AV1 keeps a rate only from {_SMALLEST_SIDE}x{_SMALLEST_SIDE} up: raise --size"
            )
        super().__init__(setup)

    def _options(self, bitrate: int | None) -> dict[str, str]:
        # Low delay, on one core.
        parameters = "pred-struct=1:rtc=1:lp=1:keyint=-1:scd=0"
        if bitrate is None:
            return {"preset": "10", "svtav1-params": f"{parameters}:rc=0:aq-mode=0:qp={self._setup.qp}"}
        return {"preset": "10", "svtav1-params": f"{parameters}:rc=2", "b": str(min(bitrate, _HIGHEST_RATE))}

    def _units(self, data: bytes) -> list[Unit]:
        return av1.split_units(data)
