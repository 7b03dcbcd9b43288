"""The receiver's settings."""

from dataclasses import dataclass

from receiver.repair.conceal import CONCEALERS, FFMPEG, FREEZE
from receiver.repair.detect import DETECTORS
from shared.errors import MendcastError, UsageError
from shared.settings import USUAL, Settings, Unnamed, option, values

_THRESHOLD = values.integer(0, 10**7)
_RECOVERY = values.one_of(
    published="give up a slot after an error, and each block that looks there",
    salvage="keep what was read of those blocks, and undo the errors that show at their edges",
)
_LATE = values.one_of(
    heal="decode it all the same, so that later pictures predict from a sound one",
    discard="treat it as lost",
)
_EFFORT = values.one_of(
    auto="a live receiver sheds work when the machine falls behind",
    full="it never does, so that a live run shows and scores the pictures of its simulation",
    best="for files and captures: mend takes all the time it needs, and filters drift by the pictures that follow",
)


@dataclass(frozen=True)
class RepairSettings(Settings):
    """What `decode` needs too."""

    section = "Receiver"

    conceal: str = option(
        Unnamed("mend"),
        values.method(CONCEALERS),
        "How damaged macroblocks are filled. Where FFmpeg must decode, only ffmpeg and freeze can run.",
        live=True,
        section=USUAL,
    )
    effort: str = option("auto", _EFFORT, "How much work the receiver puts into a picture.", live=True)
    detect: str = option("auto", values.method(DETECTORS), "How damage by bit errors is found.", live=True)
    recovery: str = option(
        "published", _RECOVERY, "erec: what the decoder does after a bit error.", live=True
    )
    macroblock_loss: float = option(
        0.0, values.PROBABILITY, "For experiments: lose this share of the decoded macroblocks.", live=True
    )
    macroblock_seed: int | None = option(
        None,
        values.integer(0, 2**64 - 1),
        "Seed of --macroblock-loss. By default a simulation's --seed, or 1.",
    )
    th1_luma: int = option(
        30_000, _THRESHOLD, "choi-lee: the SSD that makes a luma block a suspect.", live=True
    )
    th1_chroma: int = option(15_000, _THRESHOLD, "choi-lee: the same for chroma.", live=True)
    th2_luma: int = option(
        45_000, _THRESHOLD, "choi-lee: the BMC that marks a luma suspect as damaged.", live=True
    )
    th2_chroma: int = option(20_000, _THRESHOLD, "choi-lee: the same for chroma.", live=True)

    @property
    def filters_drift(self) -> bool:
        """The filter was fitted to what mend leaves, and the papers' methods are shown as published."""
        return self.effort == "best" and self.conceal == "mend"

    @property
    def needs_own_decoder(self) -> str | None:
        """The option that the user gave and that cannot run inside FFmpeg's decoder, if there is one."""
        if self.conceal not in (FFMPEG, FREEZE) and not isinstance(self.conceal, Unnamed):
            return f"--conceal {self.conceal}"
        if self.detect not in ("auto", "syntax"):
            return f"--detect {self.detect}"
        return "--macroblock-loss" if self.macroblock_loss else None

    def check_suits_ffmpeg(self, reason: str, error: type[MendcastError] = UsageError) -> None:
        """`reason` says why FFmpeg has to decode."""
        if option := self.needs_own_decoder:
            advice = f", or use --conceal {FREEZE}" if option.startswith("--conceal") else ""
            raise error(
                f"{option} cannot run inside FFmpeg's decoder, which is needed since {reason}. Leave it out{advice}"
            )


@dataclass(frozen=True)
class ReceiverSettings(RepairSettings):
    deadline: float = option(
        0.15, values.seconds(60), "The longest time from a picture's capture to its display.", live=True
    )
    late: str = option("heal", _LATE, "What to do with a packet that misses the deadline.", live=True)

    @property
    def sheds_work(self) -> bool:
        return self.effort == "auto"
