"""Recognizing where FFmpeg's encoder departs from H.263, which no header announces.

In any other stream the same bits reveal an error. So each broken picture votes, by whether more of it parses
with a deviation, and a deviation is accepted only while most have voted for it.
"""

from collections.abc import Callable
from enum import Enum
from itertools import combinations

from shared.notices import notice

#: The range of a deviation's balance of votes. At the top it is accepted for good.
_LEAST_VOTES, _DECISIVE_VOTES = -3, 4


class Deviation(Enum):
    #: The standard allows INTER4V only with Annex F or J.
    FOUR_VECTORS = "four vectors to a macroblock without Annex F"
    #: K.2.6 has SEPB2 only in pictures of more than 1584 macroblocks.
    MARKED_ADDRESS = "an extra bit in its slice headers"


class Dialect:
    def __init__(self) -> None:
        self._votes = dict.fromkeys(Deviation, 0)
        #: The deviations with which every picture is decoded.
        self.settled: tuple[Deviation, ...] = ()
        #: A deviation is likely but not settled. Then even a picture that parses without it may have it.
        self.is_on_trial = False

    def choose(
        self, possible: list[Deviation], fit_with: Callable[[tuple[Deviation, ...]], tuple[int, float]]
    ) -> tuple[Deviation, ...]:
        """The deviations for a picture. `fit_with` gives the bits that parse with some, and the share intact."""
        chosen, undecided = self.settled, [one for one in possible if one not in self.settled]
        choices = (some for count in range(len(undecided) + 1) for some in combinations(undecided, count))
        fits = {some: fit_with(chosen + some) for some in choices}
        is_whole = max(share for _, share in fits.values()) == 1
        for one in undecided:
            with_it, without = (
                max(fits[some] for some in fits if (one in some) == has) for has in (True, False)
            )
            if with_it[0] > without[0] or (is_whole and with_it > without):
                self._votes[one] += 1
            elif with_it < without or not is_whole:
                self._votes[one] = max(self._votes[one] - 1, _LEAST_VOTES)
            if self._votes[one] > 0 and with_it >= without:
                chosen += (one,)
            if self._votes[one] == _DECISIVE_VOTES:
                self.settled += (one,)
                notice(f"This H.263 stream has {one.value}, and is read as FFmpeg writes such streams.")
        self.is_on_trial = any(0 < votes < _DECISIVE_VOTES for votes in self._votes.values())
        return chosen
