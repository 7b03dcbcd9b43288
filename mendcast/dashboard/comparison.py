"""The three pictures of one frame, and how they travel to the page."""

import dataclasses
import json
import struct
from dataclasses import dataclass
from statistics import fmean

from receiver.measure.quality import psnr
from receiver.measure.scorer import FrameScore, by_view
from receiver.playout.screen import FrameState, Shown
from shared.video.picture import Picture


@dataclass(frozen=True)
class Concealment:
    """What makes a pane's pictures."""

    method: str
    #: Why they are not simply those of the concealer that was asked for.
    caveat: str = ""


@dataclass(frozen=True)
class ReceiverPane:
    shown: Shown
    concealment: Concealment
    #: Of each view. Empty without a source.
    view_psnr: tuple[float, ...]

    @classmethod
    def scored(
        cls, shown: Shown, concealment: Concealment, source: Picture | None, stamp_rows: int = 0
    ) -> "ReceiverPane":
        fits = source is not None and source.y.shape == shown.picture.y.shape
        return cls(shown, concealment, by_view(psnr, shown, source, stamp_rows) if fits else ())

    @property
    def psnr(self) -> float | None:
        return fmean(self.view_psnr) if self.view_psnr else None


@dataclass(frozen=True)
class Comparison:
    frame: int
    intra: bool
    source: Picture | None
    #: The dashboard's own decoder's picture, and the receiver's.
    baseline: ReceiverPane
    concealed: ReceiverPane

    def frozen_at(self, frame: int, source: Picture) -> "Comparison":
        """A later frame, of which nothing has arrived."""

        def repeated(pane: ReceiverPane) -> ReceiverPane:
            shown = dataclasses.replace(pane.shown, state=FrameState.REPEATED, decoded=None)
            return ReceiverPane.scored(shown, pane.concealment, source)

        return Comparison(frame, False, source, repeated(self.baseline), repeated(self.concealed))

    def without_baseline(self, shown: Shown, score: FrameScore, caveat: str) -> "Comparison":
        """A later frame of the receiver's, beside the last that was decoded twice."""
        method = self.baseline.concealment.method
        return Comparison(
            score.frame,
            score.intra,
            score.source or self.source,
            ReceiverPane(self.baseline.shown, Concealment(method, caveat), ()),
            ReceiverPane(shown, self.concealed.concealment, score.view_psnr_y),
        )

    def to_message(self) -> bytes:
        """The length of a JSON header, the header, and for each of its panes I420 samples and then statuses."""
        panes, data = {}, []
        if self.source is not None:
            panes["source"] = _describe_size(self.source)
            data.append(self.source.to_i420())
        for name, pane in (("baseline", self.baseline), ("concealed", self.concealed)):
            shown = pane.shown
            status = shown.decoded.status if shown.decoded else None
            panes[name] = {
                **_describe_size(shown.picture),
                **dataclasses.asdict(pane.concealment),
                "macroblocks": (0, 0) if status is None else status.shape,
                "state": shown.state,
                "psnr": pane.psnr,
                "view_psnr": pane.view_psnr,
            }
            data += [shown.picture.to_i420(), b"" if status is None else status.tobytes()]
        (aspect, colour, _), views = self.concealed.shown.description, self.concealed.shown.views
        video = {"sample_aspect": float(aspect), **colour._asdict()}
        header = json.dumps(
            {"frame": self.frame, "intra": self.intra, "views": views, "video": video, "panes": panes}
        ).encode()
        return b"".join([struct.pack("!I", len(header)), header, *data])


def _describe_size(picture: Picture) -> dict[str, object]:
    return {"width": picture.width, "height": picture.height, "macroblocks": (0, 0)}
