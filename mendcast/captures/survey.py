"""One pass over a capture, to find its streams, and the choice of one of them."""

from collections import Counter
from typing import Any

from mendcast.captures.reading import CaptureFile
from mendcast.captures.relations import link_continuations, link_repairs
from mendcast.captures.signalling import Signalling
from mendcast.captures.sorting import STRAY_RTP, StreamSorter
from mendcast.captures.streams import CapturedRtpStream, CapturedStream
from shared.errors import MendcastError, UsageError
from shared.io.files import FileName
from shared.notices import counted
from shared.rtp.sdp import read_tracks

#: Damage can make up any number of protocols. The notes name the commonest.
_MAX_REASONS = 16


class Survey:
    def __init__(self, path: FileName, sdp: FileName | None = None) -> None:
        """`sdp` is a file whose tracks outrank those in the capture."""
        self.file = CaptureFile(path)
        #: The tracks of `sdp`.
        self.given = read_tracks(sdp) if sdp else []
        self._signalling = Signalling(self.given)
        self._began: float | None = None
        sorter = StreamSorter(self._signalling)
        for datagram in self.file.datagrams():
            if self._began is None:
                self._began = datagram.time
            sorter.add(datagram)
        #: In the order of their first packets. The user's numbers for them start at 1.
        self.streams = self._settle(sorter)
        self._numbers = {stream: number for number, stream in enumerate(self.streams, 1)}
        #: The capture's frames that are in no stream, by a reason that continues "3 packets of ...".
        self.left_out: Counter[str] = self.file.left_out + sorter.left_out

    def _settle(self, sorter: StreamSorter) -> list[CapturedStream]:
        """Work out what each stream carries, and how they belong together."""
        singles = sorter.finish()
        rtp = [*sorter.rtp, *singles]
        for bare in sorter.bare.values():
            bare.settle_content()
        self._settle_contents(rtp)
        link_repairs(rtp)
        streams = sorted([*rtp, *sorter.bare.values()], key=lambda stream: stream.began)
        link_continuations(streams)
        related = {one for stream in streams if stream.continues for one in (stream, stream.continues)}
        strays = {single for single in singles if single not in related and single.repairs is None}
        sorter.left_out[STRAY_RTP] += sum(stray.frames for stray in strays)
        return [stream for stream in streams if stream not in strays]

    def _settle_contents(self, streams: list[CapturedRtpStream]) -> None:
        """First by the packets alone, since that helps to find each stream's description."""
        for stream in streams:
            stream.settle_content(None)
        for stream, track in zip(streams, self._signalling.describe(streams), strict=True):
            if track is not None:
                stream.settle_content(track)

    def notes(self) -> list[str]:
        """What the capture has besides its streams. Each continues "It has ..."."""
        named = self.left_out.most_common(_MAX_REASONS)
        if rest := self.left_out.total() - sum(count for _, count in named):
            named.append(("other protocols", rest))
        notes = [f"{counted(count, 'packet')} of {reason}" for reason, count in named]
        if clipped := sum(stream.clipped for stream in self.streams):
            notes.append(
                f"{counted(clipped, 'packet')} in streams that the capture's snapshot length has clipped"
            )
        if untimed := self.file.times.untimed:
            notes.append(f"{counted(untimed, 'packet')} without a time, so rates and jitter are unknown")
        if steps := self.file.times.steps_back:
            notes.append(f"{counted(steps, 'step')} back in time, after which its times were moved forward")
        return [*notes, "an end that is cut short or damaged"] if self.file.is_cut_short else notes

    def number_of(self, stream: CapturedStream) -> int:
        return self._numbers[stream]

    def describe(self, stream: CapturedStream) -> dict[str, Any]:
        return {
            "stream": self.number_of(stream),
            **stream.figures(self._began if self.file.is_timed else None),
            "repairs": stream.repairs and self.number_of(stream.repairs),
            "continues": stream.continues and self.number_of(stream.continues),
        }

    def chains(self) -> list[list[CapturedStream]]:
        """The streams, with those that continue each other in one list."""
        chains: dict[CapturedStream, list[CapturedStream]] = {}
        for stream in self.streams:
            chain = chains.pop(stream.continues) if stream.continues in chains else []
            chain.append(stream)
            chains[stream] = chain
        return sorted(chains.values(), key=lambda chain: self.number_of(chain[0]))

    def choose(self, wanted: str | None, *, must_decode: bool) -> CapturedStream:
        """By number or SSRC. By default the largest video, or if any stream will do, the largest stream.

        A video's size includes the streams that continue it, and one that `--sdp` names comes first.
        """
        chains = self.chains() if wanted is None else [[one] for one in self._named(wanted)]
        videos = [chain for chain in chains if any(stream.content.codec for stream in chain)]
        if usable := videos or ([] if must_decode else chains):
            chain = max(usable, key=self._weight)
            return max(chain, key=lambda stream: (bool(stream.content.codec), stream.bytes))
        names = list(dict.fromkeys(stream.content.name for chain in chains for stream in chain))
        if wanted is not None and names:
            raise MendcastError(
                f"stream {wanted} of {self.file.path} is {names[0]}, which Mendcast cannot decode"
            )
        lacking = "video that Mendcast can decode" if self.streams else "RTP stream"
        has = "; ".join([*names, *self.notes()])
        raise MendcastError(f"{self.file.path} has no {lacking}" + (f". It has {has}" if has else ""))

    def _weight(self, chain: list[CapturedStream]) -> tuple[bool, int]:
        is_named = any(
            isinstance(one, CapturedRtpStream) and self._signalling.is_named_by_given(one) for one in chain
        )
        return is_named, sum(stream.bytes for stream in chain)

    def _named(self, wanted: str) -> list[CapturedStream]:
        named = [
            stream
            for stream, number in self._numbers.items()
            if wanted == str(number) or (stream.ssrc is not None and wanted == f"0x{stream.ssrc:08x}")
        ]
        if self.streams and not named:
            raise UsageError(
                f"--stream: {self.file.path} has no stream {wanted}; `mendcast inspect` lists its {len(self.streams)}"
            )
        return named
