"""Restoring lost packets from sliding-window parity (shared/rtp/window_parity.py), by Gaussian elimination."""

from dataclasses import dataclass

from shared.rtp.galois import inverse, product, scaled
from shared.rtp.packet import Packet
from shared.rtp.window_parity import MAX_WINDOW, WindowParity, packet_of, symbol_of, weight

#: Packets and equations are kept for this many sequence numbers: a window, and as much again for reordering.
_HISTORY = 2 * MAX_WINDOW


@dataclass
class _Equation:
    """The missing packets' symbols, each times its weight, add up to `total`."""

    #: By extended sequence number. None of them is zero.
    weights: dict[int, int]
    total: int

    def subtract(self, other: "_Equation", factor: int) -> None:
        self.total ^= scaled(other.total, factor)
        for sequence, other_weight in other.weights.items():
            if difference := self.weights.pop(sequence, 0) ^ product(other_weight, factor):
                self.weights[sequence] = difference


class WindowDecoder:
    """Sequence numbers are extended ones. Both `add` methods give the packets that can now be restored."""

    def __init__(self) -> None:
        self._packets: dict[int, Packet] = {}
        #: In reduced row echelon form: each is under its oldest packet, which has weight 1 and is in no other.
        self._equations: dict[int, _Equation] = {}

    def add_packet(self, sequence: int, packet: Packet) -> list[Packet]:
        self._keep(sequence, packet)
        if not any(sequence in equation.weights for equation in self._equations.values()):
            return []
        self._insert(_Equation({sequence: 1}, symbol_of(packet)))
        return self._take_solved()

    def add_parity(self, picture: range, parity: WindowParity) -> list[Packet]:
        """`picture` has the sequence numbers of the picture that the parity follows."""
        self._equations = {
            oldest: one for oldest, one in self._equations.items() if abs(picture.stop - oldest) <= _HISTORY
        }
        window = range(picture.start - parity.earlier, picture.stop)
        missing = {one: weight(parity.row, one) for one in window if one not in self._packets}
        if not missing:
            return []
        total = parity.symbol
        for sequence in window:
            if sequence not in missing:
                total ^= scaled(symbol_of(self._packets[sequence]), weight(parity.row, sequence))
        self._insert(_Equation(missing, total))
        return self._take_solved()

    def _keep(self, sequence: int, packet: Packet) -> None:
        self._packets[sequence] = packet
        if len(self._packets) > _HISTORY:
            del self._packets[next(iter(self._packets))]

    def _insert(self, new: _Equation) -> None:
        for sequence in new.weights.keys() & self._equations.keys():
            new.subtract(self._equations[sequence], new.weights[sequence])
        if not new.weights:
            return
        oldest = min(new.weights)
        factor = inverse(new.weights[oldest])
        new = _Equation(
            {key: product(one, factor) for key, one in new.weights.items()}, scaled(new.total, factor)
        )
        for equation in self._equations.values():
            if oldest in equation.weights:
                equation.subtract(new, equation.weights[oldest])
        self._equations[oldest] = new

    def _take_solved(self) -> list[Packet]:
        restored = []
        for sequence in sorted(key for key, one in self._equations.items() if len(one.weights) == 1):
            total = self._equations.pop(sequence).total
            packet = None if sequence in self._packets else packet_of(total)
            if packet is not None and packet.sequence == sequence % (1 << 16):
                self._keep(sequence, packet)
                restored.append(packet)
        return restored
