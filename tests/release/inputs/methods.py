"""A user's methods, written to the release's manual."""

import numpy as np

import mendcast


def shift(damage):
    """Predicts each lost macroblock by the vector that the previous picture had there, a sample to the left."""
    if not damage.reference_slots:
        for plane, side in zip(damage.picture, (16, 8, 8), strict=True):
            plane[damage.damaged.repeat(side, 0).repeat(side, 1)] = 128
        return
    lost = damage.damaged.repeat(2, 0).repeat(2, 1)
    assert (damage.motion["reference"][lost] == mendcast.NO_REFERENCE).all()
    vectors = np.zeros(damage.motion.shape, mendcast.MOTION)
    vectors["x"], vectors["y"] = damage.previous_motion["x"] - 4, damage.previous_motion["y"]
    vectors["reference"], vectors["distance"] = damage.reference_slots[0], damage.reference_distances[0]
    damage.motion[lost] = vectors[lost]
    mendcast.compensate(damage)


class Fade:
    """Halves the reference's samples, or takes a level from the receiver's settings."""

    def __init__(self, settings):
        self.level = settings.th1_luma // 1000

    def __call__(self, damage):
        for index, side in enumerate((16, 8, 8)):
            lost = damage.damaged.repeat(side, 0).repeat(side, 1)
            is_predicted = damage.references and not damage.intra
            damage.picture[index][lost] = (
                damage.references[0][index][lost] // 2 if is_predicted else self.level
            )


def first_row(damage):
    """Distrusts the top macroblocks whose motion is split."""
    suspects = (damage.partitions[0] != mendcast.Partition.WHOLE) & (damage.segments[0] >= 0)
    damage.status[0, suspects & ~damage.damaged[0]] = mendcast.Status.DETECTED
