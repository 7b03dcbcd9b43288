"""Choosing the FEC rate and packet size that minimise the expected loss of PSNR.

Parity takes bits from the encoder, and too little of it leaves pictures damaged.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shared.rtp.numbers import UDP_IP_OVERHEAD
from shared.rtp.packet import HEADER_SIZE
from shared.rtp.parity import BLOCK_SIZE, MAX_PARITY

#: The PSNR that halving the encoder's bitrate costs, roughly, at the rates of live video.
_DB_PER_HALVING = 3.5
#: The model has independent losses. Their rate is raised by this factor, to allow for bursts.
_BURST_MARGIN = 1.15
#: How full a payload of whole GOBs or slices tends to be.
_FILL = 0.8
#: The numbers of packets in a picture that are tried, and the smallest payload limit in bytes.
_PACKET_COUNTS = (2, 3, 4, 6, 8, 12, 16)
_SMALLEST_LIMIT = 200
_HEADERS = UDP_IP_OVERHEAD + HEADER_SIZE


class FecModel(NamedTuple):
    """What the amount of FEC is chosen for."""

    #: The packet loss rate.
    loss: float
    #: The dB lost if FEC cannot restore a picture, summed over all the pictures that the error propagates to.
    failure_cost: float
    min_parities: int = 0
    #: The pictures that a parity packet covers. Above 1, later pictures' parity can end the damage early.
    window: int = 1


def failure_chance(sources: int, parities: int, loss: float) -> float:
    """The chance that more packets of a block are lost than it has parity for."""
    total, loss = sources + parities, min(loss * _BURST_MARGIN, 1.0)
    return 1 - sum(
        math.comb(total, lost) * loss**lost * (1 - loss) ** (total - lost) for lost in range(parities + 1)
    )


@lru_cache(maxsize=4096)
def damaged_share(sources: int, parities: int, loss: float, window: int) -> float:
    """The chance that a picture's loss is still not restored, as a mean over the `window` pictures from it on.

    Each picture's losses add to a shortfall of packets, and its parity takes from it. At zero, all is restored.
    """
    if window == 1 or not parities:
        return failure_chance(sources, parities, loss)
    total, loss = sources + parities, min(loss * _BURST_MARGIN, 1.0)
    losses = [math.comb(total, lost) * loss**lost * (1 - loss) ** (total - lost) for lost in range(total + 1)]
    shortfall, damaged = np.ones(1), 0.0
    for _ in range(window):
        shortfall = np.concatenate([[0.0], np.convolve(shortfall, losses)[parities + 1 :]])
        damaged += float(shortfall.sum())
    return damaged / window


def _cost(model: FecModel, sources: int, parities: int, useful: float, limit: int) -> float:
    """Expected dB lost for a picture of `useful` bytes, in `sources` payloads of up to `limit` bytes."""
    on_the_wire = useful + sources * _HEADERS + parities * (limit + _HEADERS)
    return _DB_PER_HALVING * math.log2(on_the_wire / useful) + model.failure_cost * damaged_share(
        sources, parities, model.loss, model.window
    )


@lru_cache(maxsize=4096)
def parities_for(model: FecModel, sources: int, limit: int = _SMALLEST_LIMIT * 4, fill: float = _FILL) -> int:
    """The best number of parity packets for a block of `sources`."""
    counts = range(model.min_parities, min(3 * sources + 2, MAX_PARITY) + 1)
    return min(counts, key=lambda parities: _cost(model, sources, parities, sources * limit * fill, limit))


@lru_cache(maxsize=1024)
def payload_limit_for(model: FecModel, picture_bytes: int, most: int) -> int:
    """The best payload limit up to `most`, for a picture that may take `picture_bytes` on the wire.

    Smaller packets need less parity for the same safety, but more headers.
    """

    def cost(limit: int) -> float:
        total = min(max(round(picture_bytes / (limit * _FILL + _HEADERS)), 1), BLOCK_SIZE)
        splits = [
            (total - parities, parities) for parities in range(min(model.min_parities, total - 1), total)
        ]
        return min(_cost(model, k, m, k * limit * _FILL, limit) for k, m in splits)

    limits = {min(max(picture_bytes // count, min(_SMALLEST_LIMIT, most)), most) for count in _PACKET_COUNTS}
    return min(sorted(limits | {most}, reverse=True), key=cost)


@lru_cache(maxsize=4096)
def even_cut_for(model: FecModel, size: int, most: int) -> tuple[int, int] | None:
    """The best numbers of equal payloads and of parity packets, for `size` bytes that may be cut anywhere.

    None if they do not fit one FEC block.
    """
    fewest = -(-size // most)
    choices = [
        (sources, parities_for(model, sources, -(-size // sources), 1.0))
        for sources in range(fewest, min(max(fewest + 1, _PACKET_COUNTS[-1]), BLOCK_SIZE) + 1)
    ]
    return min(choices, key=lambda cut: _cost(model, cut[0], cut[1], size, -(-size // cut[0])), default=None)
