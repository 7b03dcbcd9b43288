"""The H.263 decoder, following the layout that a sub-image sender signals."""

import dataclasses
from functools import partial

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.h263.decoder import H263Decoder
from receiver.codecs.interface import Decoded, Repair
from receiver.codecs.subimage.rebuild import rebuild
from receiver.repair.conceal import none
from receiver.repair.damage import Concealer, Damage, Status, no_motion
from shared.codecs.coded import CodedPicture
from shared.codecs.subimage import SubimageLayout, padded_height, reorder, restore
from shared.video.frames import MACROBLOCK


class SubimageDecoder(H263Decoder):
    """Pictures without a layout pass unchanged. The reference is rearranged whenever the arrangement changes."""

    def __init__(self, repair: Repair) -> None:
        super().__init__(repair)
        self._layout: SubimageLayout | None = None

    def decode(self, coded: CodedPicture) -> list[Decoded]:
        was_reordered = _is_reordered(self._layout)
        layout = self._layout = self._layout_of(coded)
        rearranged = _is_reordered(layout) != was_reordered
        if rearranged:
            self.rewrite_reference(restore if was_reordered else reorder)
        if layout is None:
            return super().decode(coded)
        repair = self.repair
        self.repair = dataclasses.replace(
            repair, conceal=partial(_conceal, repair.conceal, layout, rearranged)
        )
        try:
            # One that was held back is from before the sender began with sub-images.
            pictures = super().decode(coded)
            return pictures[:-1] + [_for_display(decoded, layout) for decoded in pictures[-1:]]
        finally:
            self.repair = repair

    def _layout_of(self, coded: CodedPicture) -> SubimageLayout | None:
        if not coded.units:
            return self._layout
        if not coded.layout:
            return None
        # Most pictures are reordered, which makes that the best guess for a damaged signal.
        return SubimageLayout.parse(coded.layout) or (self._layout and self._layout._replace(reordered=True))


def _is_reordered(layout: SubimageLayout | None) -> bool:
    return layout is not None and layout.reordered


def _fits(layout: SubimageLayout, height: int) -> bool:
    """Whether the layout suits this height. It does not after a lost change of size or a corrupt header."""
    return layout.padding < height == padded_height(height - layout.padding)


def _conceal(otherwise: Concealer, layout: SubimageLayout, rearranged: bool, damage: Damage) -> None:
    """What is lost in both sub-images, or in a normal I picture, is left to the receiver's own concealer."""
    if rearranged:
        damage = dataclasses.replace(damage, previous_motion=no_motion(damage.frames.macroblocks))
    if layout.reordered and _fits(layout, damage.frames.height) and otherwise is not none.conceal:
        status = damage.status.copy()
        status[rebuild(damage, layout)] = Status.INTACT
        damage = dataclasses.replace(damage, status=status)
    if damage.status.any():
        otherwise(damage)


def _for_display(decoded: Decoded, layout: SubimageLayout) -> Decoded:
    picture, status = decoded.picture, decoded.status
    if not _fits(layout, picture.height):
        return decoded
    height = picture.height - layout.padding
    rows = -(-height // MACROBLOCK)
    if layout.reordered:
        restore(picture)
        status = _alternating(status, rows)
    return dataclasses.replace(decoded, picture=picture.crop(picture.width, height), status=status[:rows])


def _alternating(status: NDArray[np.uint8], rows: int) -> NDArray[np.uint8]:
    """The status in display order: rows from the two sub-images alternate, so a lost half marks every other row."""
    shown = np.stack(np.split(status, 2), axis=1).reshape(status.shape)
    if rows % 2:
        shown[rows - 1] = np.maximum(shown[rows - 1], shown[rows])
    return shown
