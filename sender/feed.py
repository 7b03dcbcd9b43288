"""A source, opened as the settings ask."""

import random
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from fractions import Fraction
from itertools import islice, repeat

from sender.core import Sender
from sender.encoders.multiview.order import in_coding_order
from sender.packetizers.copying import CodedSource, CopiedSource, Copier
from sender.packetizers.interface import SchemeFactory
from sender.packetizers.live_copying import LiveCopiedSource
from sender.rtp.numbering import Origin
from sender.settings import GOB_SCHEMES, OWN_H264, CodingSettings, SenderSettings
from sender.sources import Source, open_source, size_and_colour
from sender.sources.ingest import Access, IngestSource
from sender.sources.views import ViewsSource
from shared.codecs.multiview import Structure
from shared.codecs.records import DEFAULT_CODEC, FALLBACK_CODEC
from shared.errors import MendcastError, UsageError
from shared.io.coded_file import open_coded
from shared.io.live_input import InputKind, LiveInput, live_input, options_in
from shared.notices import notice
from shared.rtp.frame_info import transmittable_rate
from shared.video.description import Colour
from shared.video.picture import Picture
from shared.video.size import SizeRequest
from shared.video.timing import with_durations
from shared.video.view_names import names_views


def with_codec_for(name: str, options: Mapping[str, object], *, to_file: bool = False) -> dict[str, object]:
    """The options, with a codec that can hold the input where they name none and the default cannot."""
    if options.get("codec") is not None or str(options.get("scheme")).strip().lower() in GOB_SCHEMES:
        return dict(options)
    if names_views(name):
        return {**options, "codec": OWN_H264}
    if live_input(name):
        # It cannot be opened just to learn its size.
        return {**options, "codec": FALLBACK_CODEC.name}
    # A mistake in the input or the size shows later, after those in the other options.
    with suppress(MendcastError):
        size = CodingSettings.parse({"size": options.get("size")}).size
        if lacking := _beyond_default_codec(name, size, to_file):
            notice(
                f"{DEFAULT_CODEC.summary} cannot hold {lacking}, so the codec is {FALLBACK_CODEC.summary}."
            )
            return {**options, "codec": FALLBACK_CODEC.name}
    return dict(options)


def _beyond_default_codec(name: str, request: SizeRequest | None, to_file: bool) -> str:
    size, colour = size_and_colour(name, request, FALLBACK_CODEC.size_step)
    if not DEFAULT_CODEC.holds(size) and FALLBACK_CODEC.holds(size):
        return str(size)
    # On the wire, our header extension carries the colours of any codec.
    return ", ".join(colour.unusual_features) if to_file and not DEFAULT_CODEC.signals_colour else ""


def open_for_sending(name: str, settings: CodingSettings, colour: Colour | None = None) -> Source:
    """The source in a size that the codec takes, and at a rate that the receiver can be told exactly."""
    source: Source
    if input := live_input_for(name, settings):
        source = _open_live(input, settings, colour)
    elif settings.copies and not names_views(name):
        fps = settings.fps and transmittable_rate(settings.fps)
        source = CopiedSource(open_coded(name), open_source(name, step=1), fps)
    else:
        step = (settings.stream_codec or DEFAULT_CODEC).size_step
        source = open_source(name, size=settings.size, fps=settings.fps, step=step, colour=colour)
        fps = transmittable_rate(source.fps)
        # Hierarchical B pictures need a steady rate.
        if fps != source.fps or (settings.fps is None and settings.gop_for(source.views) > 1):
            source = open_source(name, size=settings.size, fps=fps, step=step, colour=colour)
    if isinstance(source, ViewsSource):
        source.check_lengths(settings.frames)
    for sentence in source.notices:
        notice(sentence)
    return source


def live_input_for(name: str, settings: CodingSettings) -> LiveInput | None:
    """None for a stored input, which must not have been given a live one's options."""
    input = live_input(name)
    if input is None and settings.input_options:
        raise UsageError(f"--input-options is for a URL or a camera, and {name} is neither")
    return input


def access_for(input: LiveInput, settings: CodingSettings) -> Access:
    if settings.loop and input.kind is InputKind.PIPE:
        raise UsageError(f"--loop: {input} can be read only once")
    return Access(
        settings.input_timeout, settings.reconnect, options_in(settings.input_options), settings.loop
    )


def _open_live(input: LiveInput, settings: CodingSettings, colour: Colour | None) -> IngestSource:
    access = access_for(input, settings)
    if settings.stream_codec is None:
        return LiveCopiedSource(input, access, settings.fps)
    source = IngestSource(input, access, settings.size, settings.fps, settings.stream_codec.size_step, colour)
    source.is_steady |= settings.gop_for(source.views) > 1
    return source


def ending_on_interrupt(source: Source) -> AbstractContextManager[None]:
    """For a run without a daemon: Ctrl-C ends a live input, and the run then has its results."""
    return source.ending_on_interrupt() if isinstance(source, IngestSource) else nullcontext()


def structure_of(source: Source, settings: CodingSettings) -> Structure | None:
    """None for the usual stream, which is one view in display order."""
    structure = Structure(source.views, settings.gop_for(source.views))
    if structure == Structure(views=1, gop=1):
        return None
    if not settings.can_code_views:
        raise UsageError(f"several views need --codec {OWN_H264}")
    return structure


def pictures_to_code(source: Source, settings: CodingSettings) -> Iterator[tuple[Picture, Fraction]]:
    """In coding order, each with the seconds until the next."""
    if isinstance(source, IngestSource):
        return with_durations(live_pictures_to_code(source, settings), source.fps)
    if isinstance(source, CopiedSource):
        return zip(
            repeat(Picture.grey(*source.size)), source.sending_intervals(settings.loop, settings.frames)
        )
    timed = islice(source.timed_pictures(loop=settings.loop), settings.frames)
    if structure := structure_of(source, settings):
        return zip(in_coding_order((one.picture for one in timed), structure), repeat(1 / source.fps))
    return ((one.picture, one.duration) for one in timed)


def live_pictures_to_code(
    source: IngestSource, settings: CodingSettings, *, keeps_up: bool = False
) -> Iterator[tuple[Picture, Fraction]]:
    """In coding order and as they come, each with its time. `keeps_up` drops those that have grown stale."""
    if isinstance(source, LiveCopiedSource):
        return source.to_send(settings.frames)
    timed = islice(source.as_they_come(keeps_up=keeps_up), settings.frames)
    if structure := structure_of(source, settings):
        ordered = in_coding_order((picture for picture, _ in timed), structure)
        return ((picture, place / source.fps) for place, picture in enumerate(ordered))
    return timed


def own_scheme(source: Source, settings: CodingSettings) -> SchemeFactory | None:
    """A coded source brings the scheme that gives its pictures, and a hierarchy the one that keeps its order."""
    if structure := structure_of(source, settings):
        # Imported late: nobody else needs that encoder.
        from sender.packetizers.multiview import Interleaver

        return Interleaver(structure)
    return Copier(source, loop=settings.loop) if isinstance(source, CodedSource) else None


def sender_for(
    source: Source,
    settings: SenderSettings,
    chance: random.Random,
    *,
    origin: Origin | None = None,
    scheme: SchemeFactory | None = None,
) -> Sender:
    """`scheme` takes the place of the one that the source and the settings call for."""
    scheme = scheme or own_scheme(source, settings)
    return Sender(
        settings,
        source.size,
        source.fps,
        chance,
        origin=origin,
        scheme=scheme,
        length=expected_frames(source, settings),
        description=source.coded_description if isinstance(source, CodedSource) else source.description,
    )


def expected_frames(source: Source, settings: CodingSettings) -> int | None:
    """It may be an estimate. None for a stream without end."""
    if settings.loop or source.length is None:
        return settings.frames
    return min(source.length, settings.frames or source.length)


def frames_within(seconds: float | None, source: Source, settings: CodingSettings) -> int | None:
    """The number of frames to stop at, with a duration taken into account."""
    if seconds is None:
        return settings.frames
    frames = max(round(seconds * source.fps), 1)
    return min(frames, settings.frames or frames)
