"""Refitting `mend` for pictures that have other views: `python -m training.mend.views A[+B[+C]]...`.

It starts from the usual weights, which have seen neither other views nor a hierarchy of B pictures.
"""

import argparse
from pathlib import Path

import numpy as np

from receiver.repair.conceal.mend.weights import VIEW_WEIGHTS_FILE, read_fitted
from training.mend.cases import multiview_case
from training.mend.excerpts import read_footage
from training.mend.rounds import fit_in_rounds, save

#: A lower learning rate for fine-tuning, which keeps what the single-view weights learnt from more footage.
_RATE_SCALE = 0.5


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.mend.views", description="Refit mend for views.")
    parser.add_argument(
        "clips", nargs="+", metavar="A[+B[+C]]", help="views from left to right, or one to make views of"
    )
    parser.add_argument("--cases", type=int, default=10, help="excerpts to take from each clip")
    parser.add_argument("--steps", type=int, default=5000, help="steps of descent for the scoring network")
    parser.add_argument(
        "--output", type=Path, default=VIEW_WEIGHTS_FILE, help="by default, the package's weights"
    )
    arguments = parser.parse_args()
    chance, cases = np.random.default_rng(0), []
    for clip in arguments.clips:
        cameras = [read_footage(name) for name in clip.split("+")]
        cases += [multiview_case(cameras, chance) for _ in range(arguments.cases)]
    save(fit_in_rounds(read_fitted(), cases, arguments.steps, chance, _RATE_SCALE), arguments.output)


if __name__ == "__main__":
    main()
