"""The access units of a raw stream or a container, which may be damaged."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain, count, islice, pairwise

from receiver.transport.access_unit import AccessUnit, StreamInfo, Timing
from receiver.transport.builder import UNKNOWN_COUNT, AccessUnitBuilder
from receiver.transport.content import Carrier, Content
from receiver.transport.multiplex import MultiplexReader
from receiver.transport.syntax import Order, SyntaxReader, UnitRole, syntax_of
from shared.codecs.coded import CodedPicture, Unit
from shared.codecs.records import CODECS
from shared.io.coded_file import CodedFile, Sample
from shared.notices import counted, notice
from shared.settings.registry import resolve
from shared.video.timing import DEFAULT_FPS

#: Pictures from which a raw stream's frame rate is read.
_RATE_SAMPLE = 16
#: By FFmpeg's names for them.
_MULTIPLEXES = {"mpegts": Carrier.TRANSPORT_STREAM, "mpeg": Carrier.PROGRAM_STREAM}


def read_file(file: CodedFile, fps: Fraction | None) -> tuple[StreamInfo, Iterator[AccessUnit]]:
    """`fps`, if the user gave it, replaces the file's own times."""
    rate = fps or file.container_rate or _coded_rate(file)
    if file.is_raw:
        timing, units = Timing.UNTIMED, _raw(file)
    elif file.container in _MULTIPLEXES and file.codec.is_multiplexed:
        timing, units = Timing.TIMED, _demultiplexed(file)
    else:
        samples = file.samples()
        first = list(islice(samples, 1))
        timing = Timing.TIMED if first and first[0].time is not None else Timing.UNTIMED
        units = _contained(file, chain(first, samples), timing)
    decoder = None if file.codec.name in CODECS else file.open_decoder
    return StreamInfo(
        timing, rate, is_counted=True, is_offline=True, source_fps=fps, open_decoder=decoder
    ), units


def _coded_rate(file: CodedFile) -> Fraction:
    syntax, pictures = syntax_of(file.codec), list(islice(file.pictures(), _RATE_SAMPLE))
    for coded in pictures:
        syntax.order(coded.units)
    if syntax.frame_rate is None and len(pictures) > 1:
        notice(f"{file.path} does not tell its frame rate, so {DEFAULT_FPS} Hz is assumed. --fps sets it.")
    return syntax.frame_rate or DEFAULT_FPS


def _has_only_parameter_sets(syntax: SyntaxReader, units: Sequence[Unit]) -> bool:
    return bool(units) and all(
        syntax.locate(unit.data, is_whole=False).role is UnitRole.PREFIX for unit in units
    )


def _raw(file: CodedFile) -> Iterator[AccessUnit]:
    splitter = resolve(file.format.splitter_to_decode or file.format.splitter)
    for number, coded in enumerate(splitter(file.chunks())):
        is_picture = number > 0 or not _has_only_parameter_sets(syntax_of(file.codec), coded.units)
        yield AccessUnit(file.codec, coded, complete=True, is_picture=is_picture)


def _demultiplexed(file: CodedFile) -> Iterator[AccessUnit]:
    """By our own demultiplexer, which tells where data is missing."""
    content = Content(file.codec.summary, file.codec.name, carrier=_MULTIPLEXES[file.container])
    reader = MultiplexReader(content, file.container_rate)
    for chunk in file.chunks():
        reader.add(chunk)
        yield from iter(lambda: reader.video.release_next(float("-inf")), None)
    reader.finish()
    yield from iter(lambda: reader.video.release_next(float("inf")), None)
    if reader.gaps:
        notice(f"{file.path} is damaged: data is missing in {counted(reader.gaps, 'place')}.")


def _with_losses(ordered: Iterator[tuple[Sample, Order | None]]) -> Iterator[tuple[Sample, Order | None]]:
    """A picture whose number is out of line with both of its neighbours has a damaged header, and tells of no loss."""
    was_damaged = False
    for one, following in pairwise(chain(ordered, [None])):
        assert one is not None
        sample, order = one
        if order is not None and order.lost_before:
            is_damaged = not was_damaged and bool(following and following[1] and following[1].lost_before)
            order = order._replace(lost_before=0) if is_damaged or was_damaged else order
            was_damaged = is_damaged
        else:
            was_damaged = False
        yield sample, order


def _contained(file: CodedFile, samples: Iterator[Sample], timing: Timing) -> Iterator[AccessUnit]:
    """The container's index says where pictures begin, and its times are kept where the syntax agrees."""
    builder, tags = AccessUnitBuilder(file.codec, file.container_rate, is_indexed=True), count(-1, -1)
    damaged = 0
    for sample, order in _with_losses((one, builder.order_of(one.coded.units)) for one in samples):
        units, damaged = sample.coded.units, damaged + (not sample.is_sound)
        lost = builder.certainly_lost(order)
        template = AccessUnit(file.codec, sample.coded, complete=True, description=file.description)
        if order is None and _has_only_parameter_sets(builder.syntax, units):
            # The decoder must have the parameter sets before it can make up the picture that was destroyed.
            yield template._replace(coded=CodedPicture(units, next(tags)), is_picture=False)
            units = ()
        if timing is Timing.UNTIMED:
            yield from (template.lost_neighbour(next(tags), 0.0) for _ in range(lost))
            yield template._replace(coded=CodedPicture(units, sample.coded.tag), hidden=sample.hidden)
            continue
        stamp = None if sample.time is None else float(sample.time)
        missing = UNKNOWN_COUNT if lost or sample.follows_gap else 0
        if unit := builder.build(units, order, stamp, missing, None):
            yield unit._replace(complete=sample.is_sound, hidden=sample.hidden, description=file.description)
    if damaged:
        notice(f"{file.path} is damaged in {counted(damaged, 'picture')}. What was left of each was used.")
