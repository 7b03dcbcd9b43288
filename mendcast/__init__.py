"""A testbed for video over bad networks. This module's names are the whole public API."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mendcast.api import decode, encode, score, simulate, stamp
    from mendcast.embedded_channel import RunningChannel, run_channel
    from mendcast.results import Result
    from receiver.measure.scorer import FrameScore
    from receiver.repair.conceal.compensation import compensate
    from receiver.repair.damage import MOTION, NO_REFERENCE, Damage, Partition, Status
    from shared.errors import MendcastError, UsageError
    from shared.video.picture import Picture

__all__ = [
    "MOTION",
    "NO_REFERENCE",
    "Damage",
    "FrameScore",
    "MendcastError",
    "Partition",
    "Picture",
    "Result",
    "RunningChannel",
    "Status",
    "UsageError",
    "compensate",
    "decode",
    "encode",
    "run_channel",
    "score",
    "simulate",
    "stamp",
]
__version__ = "0.1.0"

# Imported on first use, so that the command line's help does not wait for numba.
_HOMES = {
    "mendcast.api": ("decode", "encode", "score", "simulate", "stamp"),
    "mendcast.embedded_channel": ("RunningChannel", "run_channel"),
    "mendcast.results": ("Result",),
    "receiver.repair.conceal.compensation": ("compensate",),
    "receiver.repair.damage": ("MOTION", "NO_REFERENCE", "Damage", "Partition", "Status"),
    "receiver.measure.scorer": ("FrameScore",),
    "shared.errors": ("MendcastError", "UsageError"),
    "shared.video.picture": ("Picture",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from shared.settings.registry import resolve

        for module, names in _HOMES.items():
            if name in names:
                return resolve(f"{module}:{name}")
        raise AttributeError(f"module 'mendcast' has no attribute {name!r}")
