"""Where pictures come from: files, image sequences, sample footage, a generated scene, and live inputs."""

from fractions import Fraction
from pathlib import Path

from sender.sources.fitting import COARSEST_STEP, resolve_size
from sender.sources.media import MediaSource
from sender.sources.raw import RAW_SUFFIXES, RawSource
from sender.sources.samples import sample_path
from sender.sources.sequence import SequenceSource, image_sequence
from sender.sources.source import Source
from sender.sources.views import ViewsSource
from shared.io.files import check_file
from shared.io.live_input import refuse_live
from shared.settings.values import NAMED_SIZES
from shared.video.description import Colour
from shared.video.size import WIDESCREEN, Size, SizeRequest
from shared.video.view_names import names_views, split_views

__all__ = ["Source", "open_source", "size_and_colour"]


def open_source(
    name: str,
    *,
    size: SizeRequest | None = None,
    fps: Fraction | None = None,
    step: int = COARSEST_STEP,
    colour: Colour | None = None,
) -> Source:
    """A file, an image sequence, `sample:NAME`, `scene[:VIEW]` or `views:A,B`. For live inputs see `ingest`.

    It is as it is stored unless a size, a rate or a colour is given.
    A side that `size` leaves open becomes a multiple of `step`.
    """
    if names_views(name):
        names = split_views(name)
        views = [open_source(one, size=size, fps=fps, step=step, colour=colour) for one in names]
        colour = views[0].description.colour
        # Each instant needs a picture of every view, in the same colours.
        return ViewsSource(
            names,
            [
                open_source(one, size=size, fps=view.fps, step=step, colour=colour)
                if isinstance(view, MediaSource)
                else view
                for one, view in zip(names, views, strict=True)
            ],
        )
    kind, _, detail = name.partition(":")
    if kind == "scene":
        # Imported late: nothing else here needs numba.
        from sender.sources.scene import SceneSource

        return SceneSource(detail, resolve_size(size, WIDESCREEN, step) if size else None, fps)
    refuse_live(name, "this needs an input that can be read more than once: record it to a file first")
    if images := image_sequence(name):
        return SequenceSource(Path(name), images, size, fps, step, colour)
    path = sample_path(detail) if kind == "sample" else Path(name)
    check_file(path)
    if path.suffix.lower() in RAW_SUFFIXES:
        return RawSource(path, size, fps, step)
    return MediaSource(path, size, fps, step, colour)


def size_and_colour(name: str, size: SizeRequest | None, step: int) -> tuple[Size, Colour]:
    """Of the source that `open_source` would give. The scene is not painted for this."""
    if name.partition(":")[0] == "scene":
        return resolve_size(size or NAMED_SIZES["cif"], WIDESCREEN, step), Colour()
    source = open_source(name, size=size, step=step)
    return source.size, source.description.colour
