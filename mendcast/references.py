"""Giving the receiver a source to score against. It may not import the sender's sources itself."""

import os
from fractions import Fraction

from receiver.measure.reference import Reference
from sender.sources import Source, open_source
from sender.sources.raw import RAW_SUFFIXES
from shared.io.files import FileName, check_file
from shared.io.live_input import refuse_live
from shared.video.size import Size
from shared.video.view_names import names_views, split_views


def open_reference(name: FileName | None) -> Reference | None:
    if name is None:
        return None
    text = os.fspath(name)
    views = split_views(text) if names_views(text) else [text]
    # Opened now so that a mistake shows at once. Raw video may first need the stream's size.
    for view in views:
        refuse_live(
            view, "a reference is read more than once: `receive --reference-feed` has the sender's pictures"
        )
        if view.lower().endswith(tuple(RAW_SUFFIXES)):
            check_file(view)
        else:
            next(open_source(view).pictures(), None)

    def opened(size: Size, fps: Fraction | None) -> Source:
        return open_source(text, size=Size(size.width // len(views), size.height), fps=fps)

    return Reference(opened, len(views))
