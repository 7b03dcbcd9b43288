"""Fitting the drift filter's weights from a random start."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from receiver.repair.drift.network import WEIGHTS_FILE
from training.drift.examples import examples_of
from training.drift.training import fit


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training.drift", description="Fit the drift filter's weights."
    )
    parser.add_argument("clips", nargs="+", metavar="CLIP", help="an input; named twice, it counts twice")
    parser.add_argument("--cases", type=int, default=40, help="excerpts to take from each clip")
    parser.add_argument("--steps", type=int, default=20_000, help="steps of descent")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE, help="by default, the package's weights")
    arguments = parser.parse_args()
    # A forked process would inherit JAX's threads.
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        parts = pool.map(partial(examples_of, arguments.clips, arguments.cases), range(len(arguments.clips)))
        examples = [example for part in parts for example in part]
    chance = np.random.default_rng(0)
    print(f"{len(examples)} examples:", end="", flush=True)
    weights = fit(examples, arguments.steps, chance, lambda loss: print(f" {loss:.4f}", end="", flush=True))
    print()
    np.savez_compressed(arguments.output, **{name: one.astype(np.float16) for name, one in weights.items()})


if __name__ == "__main__":
    main()
