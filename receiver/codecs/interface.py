"""What every decoder offers."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from receiver.repair.damage import Concealer, Damage, Detector
from receiver.repair.revision import is_revising, is_worth_revising
from shared.codecs.coded import CodedPicture
from shared.video.description import PLAIN, VideoDescription
from shared.video.picture import Picture


@dataclass(slots=True)
class Decoded:
    """A picture ready to show. It shares no memory with the decoder."""

    picture: Picture
    tag: int
    #: The `Status` of each macroblock, after detection.
    status: NDArray[np.uint8]
    intra: bool
    #: How many views the picture and its status have side by side.
    views: int = 1
    #: What the codec's own syntax says.
    description: VideoDescription = PLAIN
    #: The screen keeps the last picture in its place.
    is_withheld: bool = False
    #: Otherwise only the picture as a whole is known to be damaged, and all macroblocks have one status.
    locates_damage: bool = True
    #: Its header asks for a feature that the decoder lacks. The next headers tell whether that is a bit error.
    is_doubtful: bool = False


class ArtifactScorer(Protocol):
    """A detector's optional `scorer`, by which a decoder chooses among possible corrections of a bit error."""

    @property
    def alert(self) -> bool:
        """Whether bit errors are to be expected, even where the syntax holds."""

    def artifact_score(self, damage: Damage, start: int, stop: int) -> float:
        """How implausible macroblocks `start` to `stop` look. The correction with the lowest score is kept."""


@dataclass
class Repair:
    """The methods that a decoder runs inside its prediction loop. They may be swapped between pictures."""

    conceal: Concealer
    detect: Detector | None = None
    #: For experiments: damage to add before anything is detected.
    lose: Callable[[Damage], None] | None = None
    #: What the erec codec does with a block after a bit error.
    recovery: str = "published"
    #: Time and delay do not matter, so a picture that will be revised is held until then.
    is_thorough: bool = False
    #: The receiver is behind.
    is_hurried: bool = False

    @property
    def alert(self) -> bool:
        """Whether the detector asks to see pictures that decoded without complaint."""
        return self.detect is not None and getattr(self.detect, "alert", True)

    @property
    def scorer(self) -> ArtifactScorer | None:
        return getattr(self.detect, "scorer", None)

    @property
    def revises(self) -> bool:
        """Whether a reference is concealed a second time, once the next picture's motion is known."""
        return not self.is_hurried and is_revising(self.conceal)

    def run(
        self, damaged: bool, describe: Callable[[], Damage], *, can_revise: bool = False
    ) -> Damage | None:
        """Detect and conceal, and give the damage if there was any.

        `describe` is called only when needed, so an undamaged stream does not pay for the damage model.
        """
        if not (damaged or self.alert or self.lose):
            return None
        damage = describe()
        damage.is_hurried, damage.is_thorough = self.is_hurried, self.is_thorough
        if self.lose is not None:
            self.lose(damage)
        if self.detect is not None:
            self.detect(damage)
        if not damage.status.any():
            return None
        damage.is_provisional = can_revise and self.revises and is_worth_revising(damage)
        self.conceal(damage)
        return damage


class Decoder(Protocol):
    """Damage never raises. A sound stream that is beyond the decoder raises `UnsupportedStreamError`."""

    repair: Repair

    @property
    def waiting_for(self) -> str | None:
        """What must arrive before there can be pictures, such as "a picture header"."""

    def decode(self, coded: CodedPicture) -> list[Decoded]:
        """Take the next picture in decoding order, and give those that are now due, in display order.

        Once the picture size is known, each call leads to exactly one picture, also for a wholly lost one.
        """

    def flush(self) -> list[Decoded]:
        """Give the pictures still held for reordering."""


@runtime_checkable
class GuessesReorderDepth(Protocol):
    """A decoder that saves delay by guessing how far its stream reorders, where the stream does not say."""

    def prefer_order_to_delay(self) -> None:
        """Guess no more: hold pictures back as long as the stream's level allows."""


@runtime_checkable
class HasSpareMemory(Protocol):
    """A decoder whose large arrays are mostly scratch space, which a checkpoint need not save."""

    def rows_in_use(self) -> list[tuple[NDArray[Any], Collection[int]]]:
        """Those arrays, each with the rows that later pictures can depend on."""
