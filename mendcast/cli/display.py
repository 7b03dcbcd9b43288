"""What commands print: progress and live figures on standard error, the summary on standard output."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

Figures = Mapping[str, Any]


def _quality(figures: Figures) -> str | None:
    psnr = figures.get("psnr_y")
    if psnr is None:
        return None
    scored = figures.get("scored", figures.get("frames"))
    part = "" if scored == figures.get("frames") else f", over the {scored} frames found in the reference"
    if figures.get("overload", {}).get("unscored"):
        part = f", from a sample of {scored} frames"
    return f"PSNR {psnr:.2f} dB, SSIM {figures['ssim_y']:.4f} (luma){part}"


def _pairing(figures: Figures) -> str | None:
    paired, skipped = figures.get("psnr_y_paired"), figures.get("skipped")
    if paired is None or (paired == figures["psnr_y"] and not skipped):
        return None
    return f"PSNR {paired:.2f} dB against the frames that the pictures show; {skipped} frames skipped"


def _stamps(figures: Figures) -> str | None:
    stamps = figures.get("stamps")
    return stamps and f"{stamps['read']} read, and left out of the scores"


def _views(figures: Figures) -> str:
    return ", ".join(f"{view['psnr_y']:.2f} dB" for view in figures.get("views", ()))


def _pictures(figures: Figures) -> str | None:
    if figures.get("frames") is None:
        return None
    states = ", ".join(f"{count} {state}" for state, count in figures.get("pictures", {}).items() if count)
    shape = f" of {figures['size']} at {figures['fps']:.4g} Hz" if "size" in figures else ""
    return f"{figures['frames']}{shape}" + (f": {states}" if states else "")


def _decoder(figures: Figures) -> str | None:
    if not figures.get("decoder"):
        return None
    return f"{figures['codec']} by {figures['decoder']}, concealed by {figures['concealer']}"


def _detection(figures: Figures) -> str | None:
    detection = figures.get("detection")
    if not detection or not (detection["damaged"] or detection["marked"]):
        return None
    shares = [
        f"{name} {detection[name]:.1%}" for name in ("precision", "recall") if detection[name] is not None
    ]
    return f"{detection['damaged']} macroblocks damaged, {detection['marked']} marked: {', '.join(shares)}"


def _packets(figures: Figures) -> str | None:
    packets = figures.get("packets", {})
    if packets.get("sent") is None:
        return None
    parts = [f"{packets['sent']} sent"]
    if packets.get("lost") is not None:
        parts.append(f"{packets['lost']} lost ({packets['lost'] / max(packets['sent'], 1):.1%})")
    parts += [f"{packets[name]} {name}" for name in ("recovered", "late", "duplicate") if packets.get(name)]
    if figures.get("kernel_drops"):
        parts.append(f"{figures['kernel_drops']} dropped by this host's kernel")
    return ", ".join(parts)


def _rate(figures: Figures) -> str | None:
    if figures.get("kbps") is not None:
        return f"{figures['kbps']:.1f} kb/s, {figures['bytes']} bytes"
    return None if figures.get("wire_kbps") is None else f"{figures['wire_kbps']:.1f} kb/s on the wire"


def _latency(figures: Figures) -> str | None:
    latency = figures.get("latency_ms", {})
    if latency.get("p50") is None:
        return None
    medians = {name: values["p50"] for name, values in latency["stages"].items()}
    stages = ", ".join(f"{name} {median:.1f}" for name, median in medians.items() if median is not None)
    if medians["encode"] is None:
        stages = (
            f"from the stamps; of that, {stages}" if stages else "from the stamps to the packets' arrival"
        )
    clock = figures.get("clock")
    offset = f"; clock offset {clock['offset_ms']:.1f} +/- {clock['uncertainty_ms']:.1f} ms" if clock else ""
    shown_offset = offset if clock and clock["offset_ms"] else ""
    return f"p50 {latency['p50']:.1f} ms ({stages}), p99 {latency['p99']:.1f} ms{shown_offset}"


def _freezes(figures: Figures) -> str | None:
    count = figures.get("freezes")
    return None if count is None else f"{count}" + (f", {figures['frozen_s']:.2f} s in all" if count else "")


def _overload(figures: Figures) -> str | None:
    counts = [
        f"{count} {name.replace('_', ' ')}" for name, count in figures.get("overload", {}).items() if count
    ]
    return f"the machine fell behind; frames: {', '.join(counts)}" if counts else None


def _reports(figures: Figures) -> str | None:
    rtcp = figures.get("rtcp", {})
    if rtcp.get("round_trip_ms") is None:
        return None
    return f"round trip {rtcp['round_trip_ms']:.1f} ms, jitter {rtcp['jitter_ms']:.1f} ms, {rtcp['packets_lost']} lost"


def _webrtc(figures: Figures) -> str | None:
    webrtc = figures.get("webrtc")
    if not webrtc or not webrtc["connected"]:
        return None
    estimate = f", last estimate {webrtc['estimate_kbps']:.0f} kb/s" if webrtc["estimate_kbps"] else ""
    return f"{webrtc['connected']} connected; sent {webrtc['nacks']} NACK, {webrtc['plis']} PLI{estimate}"


def _waiting(figures: Figures) -> str | None:
    return figures.get("waiting_for") and f"for {figures['waiting_for']}"


def describe_losses(stream: Figures) -> str:
    """Of a stream in a capture."""
    packets = stream["packets"]
    is_counted = packets["lost"] is not None
    parts = [f"{packets['lost']} lost ({packets['loss']:.2%})" if is_counted else "loss unknown without RTP"]
    if packets["lost"]:
        parts[0] += f" in bursts of {packets['mean_burst']:.2f}, {packets['longest_burst']} at most"
    parts += [f"{packets[name]} {name}" for name in ("reordered", "duplicate", "clipped") if packets[name]]
    if stream["jitter_ms"] is not None:
        parts.append(f"jitter {stream['jitter_ms']:.1f} ms, {stream['max_jitter_ms']:.1f} at most")
    return "; ".join(parts)


def _stream(figures: Figures) -> str | None:
    stream = figures.get("stream")
    return stream and f"{stream['stream']}, {stream['content']}: {describe_losses(stream)}"


_LINES = {
    "stream": _stream,
    "frames": _pictures,
    "decoded": _decoder,
    "quality": _quality,
    "paired": _pairing,
    "stamps": _stamps,
    "damage": _detection,
    "views": _views,
    "packets": _packets,
    "rate": _rate,
    "latency": _latency,
    "freezes": _freezes,
    "overload": _overload,
    "RTCP": _reports,
    "WebRTC": _webrtc,
    "waiting": _waiting,
}


def describe(figures: Figures) -> str:
    lines = {label: line(figures) for label, line in _LINES.items()}
    return "\n".join(f"{label:8} {text}" for label, text in lines.items() if text)


def aligned(rows: list[list[str]]) -> list[str]:
    """A table's lines, with names on the left and figures on the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def print_summary(summary: Figures, as_json: bool, as_text: Callable[[Figures], str] = describe) -> None:
    print(json.dumps(summary, allow_nan=False) if as_json else as_text(summary), flush=True)


@contextmanager
def live_figures() -> Iterator[Callable[[Figures], None]]:
    """A function that redraws the figures in a terminal. Elsewhere it does nothing."""
    if not sys.stderr.isatty():
        yield lambda figures: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(
        console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as live:
        yield lambda figures: live.update(Text(describe(figures)), refresh=True)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A function to call after each step. The bar shows only in a terminal."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda *_: bar.advance(task)
