"""What the sources that FFmpeg decodes have in common: turning its frames into pictures of one size and colour."""

from collections.abc import Iterator

import av
import numpy as np

from sender.sources.fitting import fit
from sender.sources.source import Source
from shared.notices import notice
from shared.video.description import Colour, VideoDescription
from shared.video.images import Scaler
from shared.video.picture import Picture
from shared.video.size import Size, SizeRequest


class DecodedSource(Source):
    #: While the source is being opened an error may yet follow, and should be the only line.
    _is_open = False

    def _fit_to(
        self,
        name: object,
        stored: VideoDescription,
        first: av.VideoFrame,
        size: SizeRequest | None,
        step: int,
        colour: Colour | None,
        *,
        has_audio: bool = False,
    ) -> None:
        """Set the size, the description and the notices, from the first frame."""
        self._name, self._stored = name, stored
        self._orientation, self._stored_size = stored.orientation, Size(first.width, first.height)
        upright = self._orientation.turn_size(self._stored_size)
        self._fit = fit(name, upright, stored.upright.sample_aspect, size, step)
        self.size = self._fit.size
        self.description = VideoDescription(self._fit.sample_aspect, colour or stored.colour)
        self.notices = [*self._fit.notices, *self._conversions(first, has_audio)]
        Scaler(self._orientation.turn_size(self._fit.scaled)).from_frame(first)

    def _conversions(self, first: av.VideoFrame, has_audio: bool) -> Iterator[str]:
        stored, colour = self._stored.colour, self.description.colour
        if first.format.name not in ("yuv420p", "yuvj420p", "nv12"):
            yield f"{self._name} is converted from {first.format.name} to 8-bit 4:2:0."
        if stored.unusual_features != colour.unusual_features:
            before, after = (
                ", ".join(one.unusual_features) or "limited-range BT.601" for one in (stored, colour)
            )
            yield f"The colours of {self._name} are converted from {before} to {after}."
        elif stored.hdr:
            yield f"{self._name} is HDR ({stored.hdr}). It keeps its tags, and is not tone-mapped."
        if first.interlaced_frame:
            yield f"{self._name} is interlaced. Each pair of fields is taken as one frame."
        if has_audio:
            yield f"The audio of {self._name} is left out."

    def _tell(self, sentence: str) -> None:
        if self._is_open:
            notice(sentence)

    def _scaler(self) -> Scaler:
        return Scaler(self._orientation.turn_size(self._fit.scaled), self.description.colour)

    def _picture(self, scaler: Scaler, frame: av.VideoFrame) -> Picture:
        if (frame.width, frame.height) != self._stored_size:
            self._tell(f"The size of {self._name} changes on the way. All of it is scaled to {self.size}.")
        picture = self._orientation.turn(scaler.from_frame(frame)).crop(*self.size)
        return Picture(*map(np.ascontiguousarray, picture))
