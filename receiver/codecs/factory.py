"""Making a decoder as the settings ask."""

from collections.abc import Callable

from receiver.codecs import DECODERS
from receiver.codecs.ffmpeg import FFmpegBaseline
from receiver.codecs.interface import Decoder, Repair
from receiver.repair.conceal import CONCEALERS, FFMPEG
from receiver.repair.damage import Damage
from receiver.repair.detect import DETECTORS
from receiver.repair.macroblock_loss import MacroblockLoss
from receiver.settings import RepairSettings
from shared.codecs.records import BYTE_STREAMS
from shared.notices import notice

#: What conceals in our own decoder while FFmpeg's pictures are shown.
BESIDE_FFMPEG = "tcon"


def _made(method: Callable[[Damage], None] | type, settings: RepairSettings) -> Callable[[Damage], None]:
    return method(settings) if isinstance(method, type) else method


def make_repair(settings: RepairSettings) -> Repair:
    detector = DETECTORS.load(settings.detect)
    concealer = CONCEALERS.load(BESIDE_FFMPEG if settings.conceal == FFMPEG else settings.conceal)
    seed = 1 if settings.macroblock_seed is None else settings.macroblock_seed
    loss = MacroblockLoss(settings.macroblock_loss, seed) if settings.macroblock_loss else None
    return Repair(
        _made(concealer, settings),
        _made(detector, settings),
        loss,
        settings.recovery,
        settings.effort == "best",
    )


def _shows_ffmpeg(codec: str, settings: RepairSettings) -> bool:
    if settings.conceal == FFMPEG and codec not in BYTE_STREAMS:
        notice(f"FFmpeg cannot decode {codec}, so {BESIDE_FFMPEG} conceals.")
        return False
    return settings.conceal == FFMPEG


def make_decoder(codec: str, settings: RepairSettings) -> Decoder:
    ours = DECODERS.load(codec)(make_repair(settings))
    return FFmpegBaseline(codec, ours) if _shows_ffmpeg(codec, settings) else ours


def reconfigured(decoder: Decoder, codec: str, settings: RepairSettings) -> Decoder:
    """The decoder with which a stream goes on under new settings."""
    decoder.repair = make_repair(settings)
    if isinstance(decoder, FFmpegBaseline):
        return decoder if settings.conceal == FFMPEG else decoder.ours
    return FFmpegBaseline(codec, decoder, midstream=True) if _shows_ffmpeg(codec, settings) else decoder


def can_heal(settings: RepairSettings) -> bool:
    """Healing goes back to a copy of the decoder, and FFmpeg's cannot be copied."""
    return settings.conceal != FFMPEG
