"""The encoders, and rate control."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shared.codecs.records import CODECS
from shared.settings.registry import Entry, Registry

if TYPE_CHECKING:
    from sender.encoders.interface import EncoderFactory

#: Stands among the encoders, and encodes nothing.
COPY = "copy"

ENCODERS: Registry[EncoderFactory] = Registry(
    "codec",
    {
        **{
            name: Entry(encoder.target, encoder.summary)
            for codec in CODECS.values()
            for name, encoder in codec.encoders.items()
        },
        COPY: Entry("sender.packetizers.copying:refuse", "the input's own stream, as it is"),
    },
)
