"""Choosing among retransmission, intra refresh and FEC, from `--protect` and the state of the path."""

from dataclasses import dataclass

from sender.protection.path import PathEstimate
from sender.protection.redundancy import FecModel, failure_chance, parities_for
from shared.rtp import window_parity

#: The dB that a loss costs, in each picture that the error propagates to.
_DB_PER_DAMAGED_PICTURE = 3.0
#: The same with sliding-window parity, as fitted at 10 % loss and a 200 ms round trip.
_DB_WITH_WINDOW = 6.0
#: The loss rate that `fec` and `refresh` assume when nothing is known.
_ASSUMED_LOSS = 0.05
#: Below this loss rate, a path counts as clean.
_NEGLIGIBLE_LOSS = 0.005
#: Seconds that the receiver takes to notice a loss and send a NACK.
_NACK_DELAY = 0.012
#: Rolling intra refresh covers the frame in at most this many seconds.
_MAX_REFRESH_TIME = 3.0
#: Intra macroblocks for each lost one, when the receiver cannot say which were lost.
_REFRESH_PER_LOSS = 1.5
#: The media packets in an FEC block, for estimates made before a picture is coded.
_TYPICAL_BLOCK = 6
#: The most pictures in a window of parity: as many as the receiver can go back.
_MAX_WINDOW = 16


@dataclass(frozen=True)
class Mix:
    """The methods of protection that are in use."""

    #: Answer NACKs.
    retransmit: bool = False
    #: Answer PLI, FIR and SLI, in place of sending periodic I pictures.
    refresh: bool = False
    #: The pictures in which rolling intra refresh covers the frame; 0 for none.
    refresh_period: int = 0
    #: What FEC is sized for; None for no FEC.
    parity: FecModel | None = None
    #: Spread neighbouring GOBs over different packets, since some losses will have to be concealed.
    interleave: bool = False
    #: Keep the periodic I pictures beside `refresh`. A stock player may send reports and never a PLI.
    periodic_intra: bool = False

    @property
    def window(self) -> int:
        """The pictures that a parity packet covers."""
        return 1 if self.parity is None else self.parity.window

    def __str__(self) -> str:
        parts = {
            "retransmission": self.retransmit,
            "refresh on request": self.refresh and not self.refresh_period,
            "periodic I pictures": self.periodic_intra,
            f"rolling refresh over {self.refresh_period} pictures": self.refresh_period > 0,
            "parity over a sliding window" if self.window > 1 else "parity": self.parity is not None,
            "interleaved GOBs": self.interleave,
        }
        return " + ".join(name for name, used in parts.items() if used) or "none"


def _retransmissions_in_time(path: PathEstimate) -> int:
    """How many rounds of NACK and retransmission fit before the playout deadline."""
    round_trip = path.round_trip or 0.0
    return max(int((path.deadline - round_trip / 2) / (round_trip + _NACK_DELAY)), 0)


def _fec_model(
    path: PathEstimate,
    loss: float,
    fps: float,
    *,
    retransmit: bool,
    has_feedback: bool,
    min_parities: int = 0,
    window: int = 1,
) -> FecModel:
    """`has_feedback` says that a loss will be repaired on request. Without that, it lasts until a refresh.

    The figures are rounded, so that the mix does not change with every report.
    """
    damaged_pictures = 1 + (path.round_trip or 0.0) * fps if has_feedback else _MAX_REFRESH_TIME * fps / 2
    if has_feedback and retransmit:
        # A try fails if the packet is lost again, or both copies of the request are.
        damaged_pictures *= min(loss + loss**2, 1.0) ** min(_retransmissions_in_time(path), 3)
    elif has_feedback:
        damaged_pictures += 1
    cost = damaged_pictures * (_DB_PER_DAMAGED_PICTURE if window == 1 else _DB_WITH_WINDOW)
    return FecModel(round(loss, 2), float(f"{cost:.1g}"), min_parities, window)


def _refresh_period(loss: float, parity: FecModel | None, fps: float) -> int:
    """The period of rolling intra refresh, in pictures, for the loss that is left after FEC."""
    if parity is not None:
        loss *= failure_chance(_TYPICAL_BLOCK - 1, parities_for(parity, _TYPICAL_BLOCK) - 1, loss)
    return max(round(min(1 / max(_REFRESH_PER_LOSS * loss, 1e-9), _MAX_REFRESH_TIME * fps)), 2)


def _parity_window(path: PathEstimate, fps: float) -> int:
    """The pictures that a parity packet should cover: those for which a retransmission could not yet have come.

    A later picture's parity comes too late to show. So it pays only if the receiver heals its references, and
    retransmission is too late as well.
    """
    repair = path.repair
    is_usable = repair is not None and repair.heals and repair.parity_version >= window_parity.VERSION
    if not is_usable or _retransmissions_in_time(path):
        return 1
    return min(2 + round((path.round_trip or 0.0) * fps), _MAX_WINDOW)


def _automatic(path: PathEstimate, fps: float, return_path: bool | None) -> Mix:
    loss = path.loss or 0.0
    if return_path is False and path.loss is None:
        # Nothing is known, so nothing is spent: I pictures stay periodic, as without protection.
        return Mix(retransmit=True)
    if return_path and path.is_foreign:
        # Stock players know neither our FEC nor how to put interleaved GOBs back in order.
        return Mix(retransmit=True, refresh=True, periodic_intra=True)
    window = _parity_window(path, fps) if return_path else 1
    model = _fec_model(path, loss, fps, retransmit=True, has_feedback=bool(return_path), window=window)
    parity = model if loss >= _NEGLIGIBLE_LOSS and parities_for(model, _TYPICAL_BLOCK) else None
    is_one_way = return_path is False
    will_conceal = loss >= _NEGLIGIBLE_LOSS and parity is None and _retransmissions_in_time(path) < 2
    interleave = will_conceal and bool(return_path)
    return Mix(True, True, _refresh_period(loss, parity, fps) if is_one_way else 0, parity, interleave)


def choose_mix(protect: str, path: PathEstimate, fps: float, now: float) -> Mix:
    return_path = path.has_return_path(now)
    if protect == "auto":
        return _automatic(path, fps, return_path)
    retransmit, refresh, fec = (name in protect.split("+") for name in ("nack", "refresh", "fec"))
    loss = _ASSUMED_LOSS if path.loss is None else path.loss
    has_feedback = bool(return_path) and (retransmit or refresh)
    parity = (
        _fec_model(path, loss, fps, retransmit=retransmit, has_feedback=has_feedback, min_parities=1)
        if fec
        else None
    )
    refresh_period = _refresh_period(loss, parity, fps) if refresh and return_path is False else 0
    return Mix(
        retransmit,
        refresh,
        refresh_period,
        parity,
        periodic_intra=refresh and not refresh_period and path.is_foreign,
    )
