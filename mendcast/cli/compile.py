"""The `compile` command."""

from mendcast.cli.display import progress
from shared.notices import withholding


def compile() -> None:
    """Compile all kernels now, so that no later run or change of method waits for them.

    mendcast compile
    """
    from mendcast.compilation import combinations, exercise
    from shared.kernels.cache import cache_folder

    trials, allowed = list(combinations()), 0
    with progress("Compiling", len(trials)) as advance, withholding():
        for combination in trials:
            allowed += exercise(combination)
            advance()
    print(f"Ran {allowed} combinations of methods. Their kernels are in {cache_folder()}.")
