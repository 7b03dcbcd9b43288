"""The decoders."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from shared.codecs.records import CODECS
from shared.settings.registry import Entry, Registry

if TYPE_CHECKING:
    from receiver.codecs.interface import Decoder, Repair

#: Our own. `receiver.codecs.ffmpeg` decodes the other codecs.
DECODERS: Registry[Callable[[Repair], Decoder]] = Registry(
    "codec", {name: Entry(codec.decoder, codec.summary) for name, codec in CODECS.items() if codec.decoder}
)
