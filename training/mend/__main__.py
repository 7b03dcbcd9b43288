"""Fitting the single-view weights from a random start."""

import argparse
from pathlib import Path

import numpy as np

from receiver.repair.conceal.mend.weights import WEIGHTS_FILE
from training.mend.cases import single_view_case
from training.mend.excerpts import read_footage
from training.mend.rounds import fit_in_rounds, save
from training.mend.training import initial_weights


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.mend", description="Fit the weights of mend.")
    parser.add_argument("clips", nargs="+", metavar="CLIP", help="an input; named twice, it counts twice")
    parser.add_argument("--cases", type=int, default=50, help="excerpts to take from each clip")
    parser.add_argument("--steps", type=int, default=20_000, help="steps of descent for the scoring network")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE, help="by default, the package's weights")
    arguments = parser.parse_args()
    chance, clips = np.random.default_rng(0), [read_footage(name) for name in arguments.clips]
    cases = [
        single_view_case(footage, clips[chance.integers(len(clips))], chance)
        for footage in clips
        for _ in range(arguments.cases)
    ]
    save(fit_in_rounds(initial_weights(chance), cases, arguments.steps, chance), arguments.output)


if __name__ == "__main__":
    main()
