"""Who decoded a run's pictures, and who concealed their damage."""

from dataclasses import dataclass

#: The names of the two decoders.
OURS, FFMPEGS = "mendcast", "ffmpeg"


@dataclass(frozen=True)
class Credits:
    #: Each decoder with the concealer that ran in it, in the order of their first use.
    pairs: tuple[tuple[str, str], ...] = ()

    def __add__(self, other: "Credits") -> "Credits":
        return Credits(tuple(dict.fromkeys(self.pairs + other.pairs)))

    def figures(self) -> dict[str, str | None]:
        """Where a run had several, they are joined by "+"."""
        decoders, concealers = ("+".join(dict.fromkeys(pair[side] for pair in self.pairs)) for side in (0, 1))
        return {"decoder": decoders or None, "concealer": concealers or None}
