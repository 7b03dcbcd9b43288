"""`score` against the truth, on recordings of known frames: `python -m benchmarks.pairing [CLIP...]`."""

import logging
import random
import sys
import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import NamedTuple

import av

import mendcast
from receiver.measure.quality import psnr
from sender.sources import open_source
from shared.video.images import scale, to_frame
from shared.video.picture import Picture
from shared.video.size import Size

FRAMES, LATE_START = 150, 23
#: x264's constant rate factor, and by how much each side is divided.
CASES = {"CRF 23": (23, 1), "CRF 35": (35, 1), "half size": (23, 2)}


class Truth(NamedTuple):
    psnr_y_paired: float
    psnr_y: float
    skipped: int


def irregular(length: int, seed: int) -> list[int]:
    """Frames from a late start, with a sixth of them skipped and a tenth of the rest repeated."""
    chance = random.Random(seed)
    kept = [frame for frame in range(LATE_START, length) if chance.random() > 1 / 6]
    return [frame for frame in kept for _ in range(1 + (chance.random() < 0.1))]


def record(path: Path, pictures: Sequence[Picture], fps: Fraction, crf: int) -> None:
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", fps, {"crf": str(crf), "preset": "veryfast"})
        assert isinstance(stream, av.VideoStream)
        stream.codec_context.width, stream.codec_context.height = pictures[0].width, pictures[0].height
        stream.codec_context.thread_count = 1
        for picture in pictures:
            container.mux(stream.encode(to_frame(picture)))
        container.mux(stream.encode(None))


def truth(path: Path, source: Sequence[Picture], frames: Sequence[int]) -> Truth:
    recorded = list(open_source(str(path), size=Size(source[0].width, source[0].height)).pictures())

    def seen() -> Iterator[float]:
        firsts = [n for n, frame in enumerate(frames) if not n or frame != frames[n - 1]]
        for start, stop in pairwise([*firsts, len(frames)]):
            due = range(frames[start], frames[stop] if stop < len(frames) else frames[start] + 1)
            for place, frame in enumerate(due):
                yield psnr(recorded[start + place * (stop - start) // len(due)].y, source[frame].y)

    paired = fmean(psnr(picture.y, source[frame].y) for picture, frame in zip(recorded, frames, strict=True))
    return Truth(paired, fmean(seen()), frames[-1] - frames[0] + 1 - len(set(frames)))


def main() -> None:
    logging.getLogger("mendcast").setLevel(logging.ERROR)
    for seed, clip in enumerate(sys.argv[1:] or ["scene", "sample:carphone", "sample:bikes"]):
        opened = open_source(clip)
        source = list(islice(opened.pictures(), FRAMES))
        frames = irregular(len(source), seed)
        for name, (crf, divisor) in CASES.items():
            size = Size(*(side // (2 * divisor) * 2 for side in opened.size))
            with TemporaryDirectory() as folder:
                path = Path(folder, "recording.mp4")
                record(
                    path, [scale(source[frame], size) for frame in frames], opened.fps * Fraction(4, 5), crf
                )
                started = time.process_time()
                found = mendcast.score(clip, path).summary
                rate, known = len(frames) / (time.process_time() - started), truth(path, source, frames)
            print(
                f"{Path(clip).stem}, {name}: paired {known.psnr_y_paired:.2f} dB, "
                f"off by {found['psnr_y_paired'] - known.psnr_y_paired:+.3f}; "
                f"viewer {known.psnr_y:.2f} dB, off by {found['psnr_y'] - known.psnr_y:+.3f}; "
                f"{found['skipped']} skipped of {known.skipped}; {found['freezes']} freezes; {rate:.0f} pictures/s",
                flush=True,
            )


if __name__ == "__main__":
    main()
