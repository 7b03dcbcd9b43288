"""What feedback and redundancy gain at the same rate on the wire, and how `auto` follows a path's capacity."""

import dataclasses
from collections.abc import Callable, Iterator
from itertools import product

from mendcast.experiments.report import (
    Block,
    Heading,
    Note,
    Results,
    curves,
    figures_table,
    finding,
    table,
    timeline,
)
from mendcast.experiments.runs.rows import Row
from mendcast.experiments.runs.run import Labels, Run
from mendcast.experiments.runs.simulated import simulated
from mendcast.experiments.studies.materials import Clip, Materials
from mendcast.experiments.studies.study import Study
from shared.settings.values import NAMED_SIZES

_FPS, _KBPS, _DEADLINE_MS = 10, 384, 150
_SETTINGS = {
    "size": NAMED_SIZES["cif"],
    "fps": _FPS,
    "bitrate": f"{_KBPS}k",
    "deadline": f"{_DEADLINE_MS}ms",
    "delay": "25ms",
    "loop": True,
}
_CODECS, _LOSSES = ("h263", "h264"), (3, 5, 10, 20)
_WITH_FEEDBACK = ("none", "nack", "refresh", "fec", "auto")
_WITHOUT_FEEDBACK = ("refresh", "fec", "auto")
_VARIANTS = ("PVC1", "PVC2", "PVC3", "PVC4")
#: The link's rate, and the frames after which it is halved and restored.
_CAPACITY, _HALVED, _RESTORED, _CAPACITY_FRAMES = 500, 40, 100, 150


def _lossy_methods(codec: str, loss: int) -> Iterator[tuple[str, str, dict[str, object]]]:
    """The return path, the method's name, and its settings."""
    for name in _WITH_FEEDBACK:
        yield "lossy", name, {"protect": name, "return_loss": f"itu:{loss}"}
    for name in _WITHOUT_FEEDBACK:
        yield "none", name, {"protect": name, "return_loss": "100%", "expected_loss": f"{loss}%"}
    for name in _VARIANTS if codec == "h263" else ():
        yield "none", name, {"scheme": "subimage", "variant": name, "packets": 2}


def _capacity_run(clip: Clip, codec: str, method: str, trial: int, trials: int) -> Run:
    # Each trial halves the capacity at another point between two I pictures.
    halved = _HALVED + _FPS * trial // trials
    labels: Labels = {"clip": clip.name, "codec": codec, "method": method, "halved": halved, "trial": trial}
    settings = {**_SETTINGS, "codec": codec, "protect": method, "frames": _CAPACITY_FRAMES, "seed": trial + 1}
    changes = {halved: {"capacity": f"{_CAPACITY // 2}k"}, _RESTORED: {"capacity": f"{_CAPACITY}k"}}
    return simulated(
        labels, clip.input, {**settings, "capacity": f"{_CAPACITY}k"}, by_frame=True, changes=changes
    )


def _runs(materials: Materials) -> Iterator[Run]:
    frames, trials, losses = (25, 2, (10,)) if materials.quick else (100, 6, _LOSSES)
    clips = [materials.clip(name, size=NAMED_SIZES["cif"], frames=300) for name in ("Foreman", "News")]
    for clip, codec in product(clips[:1] if materials.quick else clips, _CODECS):
        labels: Labels = {"clip": clip.name, "codec": codec}
        settings = {**_SETTINGS, "codec": codec, "frames": frames}
        for method in _WITH_FEEDBACK:
            clean = {**labels, "return path": "clean", "loss %": 0, "method": method}
            yield simulated(clean, clip.input, {**settings, "protect": method})
        for loss, trial in product(losses, range(trials)):
            channel = materials.internet_loss(loss, trial, trials)
            for back, method, chosen in _lossy_methods(codec, loss):
                lossy = {**labels, "return path": back, "loss %": loss, "method": method, "trial": trial}
                yield simulated(lossy, clip.input, {**settings, **channel, **chosen})
        for method, trial in product(("none", "auto"), range(trials // 2)):
            yield _capacity_run(clip, codec, method, trial, trials // 2)


def _less_clean(results: Results, clean: Results) -> Results:
    """Each run's PSNR, less that of the unprotected stream on a clean channel."""
    unprotected = {
        key: group.rows[0].figures["psnr_y"]
        for key, group in clean.where(method="none").by("clip", "codec").items()
    }

    def relative(row: Row) -> Row:
        base = unprotected[row.labels["clip"], row.labels["codec"]]
        return dataclasses.replace(row, figures={"psnr_y": (row.figures["psnr_y"] or 0) - (base or 0)})

    return Results(map(relative, results))


def _reaction(row: Row) -> Row:
    """How long after each change of capacity the stream was well again."""
    halved = int(row.labels["halved"])
    in_time = [latency is not None and latency < _DEADLINE_MS - 0.01 for latency in row.series["latency_ms"]]
    # A frame has no rate if it was sent before the previous one was shown. That one's rate is the mean of both.
    rates, last = [], 0.0
    for rate in row.series["wire_kbps"]:
        last = last if rate is None else rate
        rates.append(last)

    def first_second(frames: range, holds: Callable[[slice], bool]) -> float | None:
        found = next((frame for frame in frames if holds(slice(frame, frame + _FPS))), None)
        return None if found is None else (found - frames.start) / _FPS

    troubled = next((frame for frame in range(halved, _RESTORED) if not in_time[frame]), halved)
    calm = first_second(range(troubled, _RESTORED - _FPS), lambda second: all(in_time[second]))
    at_half = in_time[halved + 3 * _FPS : _RESTORED]
    figures = {
        "latency": None if calm is None else calm + (troubled - halved) / _FPS,
        "in time": 100 * sum(at_half) / len(at_half),
        "rate": first_second(
            range(_RESTORED, _CAPACITY_FRAMES - _FPS), lambda second: sum(rates[second]) / _FPS > 0.9 * _KBPS
        ),
    }
    if row.labels["method"] == "none":
        figures["rate"] = None
    return dataclasses.replace(row, figures={**row.figures, **figures})


def _capacity_report(results: Results) -> Iterator[Block]:
    yield Heading("When the capacity halves")
    yield Note(
        f"A link of {_CAPACITY} kb/s falls to half after about {_HALVED // _FPS} s, and is restored after "
        f"{_RESTORED // _FPS} s. Unprotected, the rate never falls, and the latency never recovers."
    )
    columns = {
        "latency": ("seconds until a whole second is in time", 1),
        "in time": ("% in time from 3 s on", 0),
        "rate": ("seconds from the restoring until 90 % of the rate", 1),
        "psnr_y": ("PSNR (dB)", 2),
    }
    yield figures_table(
        "Reaction", Results(map(_reaction, results)), columns, rows=("clip", "codec", "method")
    )
    caption = "The first trial. A gap is where no picture was shown."
    for series, title in (("latency_ms", "Latency"), ("wire_kbps", "Rate on the wire")):
        yield timeline(title, results, series, lines="method", panels=("clip", "codec"), caption=caption)


def _report(results: Results) -> Iterator[Block]:
    clean, answered, blind = (results.where(**{"return path": back}) for back in ("clean", "lossy", "none"))
    rows = ("clip", "codec", "loss %")
    yield Note(
        f"CIF at {_FPS} Hz and {_KBPS} kb/s on the wire, with a round trip of 50 ms and a deadline of {_DEADLINE_MS} "
        "ms. The forward path loses by the Q15-I-16 patterns, and the return path by their itu: models. Without "
        "protection there is an I picture in every 10."
    )
    yield finding(answered, "method", "Under loss, with a return path")
    yield Heading("With a return path")
    against_clean = _less_clean(Results([*clean, *answered]), clean)
    title = "Luma PSNR less that of the unprotected stream on a clean channel (dB)"
    yield table(title, against_clean, "psnr_y", rows=rows, columns="method")
    yield curves("PSNR by loss", answered, "psnr_y", x="loss %", lines="method", panels=("clip", "codec"))
    yield table(
        "Rate on the wire (kb/s)", answered, "wire_kbps", rows=rows, columns="method", best=None, digits=1
    )
    yield table(
        "Latency at p99 (ms)",
        answered,
        "latency_ms.p99",
        rows=rows,
        columns="method",
        best="lowest",
        digits=0,
    )
    yield Heading("With no return path, and the loss to expect given")
    yield table("Luma PSNR (dB)", blind, "psnr_y", rows=rows, columns="method")
    yield table(
        "The others less auto, on the same losses (dB)",
        blind.where(codec="h263"),
        "psnr_y",
        rows=("clip", "loss %"),
        columns="method",
        baseline="auto",
        caption="H.263. PVC1 to PVC4 send two packets a picture, as in their paper, and so pay for fewer headers.",
    )
    yield from _capacity_report(Results(row for row in results if "halved" in row.labels))


STUDY = Study("Closing the loop", "Mendcast's own experiment", _runs, _report)
