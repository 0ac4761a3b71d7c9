"""This package gives the test of Ehm and Krüger (2018) as pure functions.

They are safe under `jit`, `vmap` and `grad`.

`randomization_test` is the whole test. `regret`, `skill` and `choose_blocks` give what `compare`
reports beside it, and the others are its building blocks.

Values are not checked here: NaN or infinity in the data gives NaN.
"""

from .estimates import ChosenBlocks, RegretEstimate, SkillEstimate, choose_blocks, regret, skill
from .parts import (
    ScoreDifferences,
    elementary_scores,
    functional,
    loss,
    multipliers,
    pvalue,
    score_differences,
)
from .whole import RandomizationResult, dominance_statistic, randomization_test

__all__ = [
    "ChosenBlocks",
    "RandomizationResult",
    "RegretEstimate",
    "ScoreDifferences",
    "SkillEstimate",
    "choose_blocks",
    "dominance_statistic",
    "elementary_scores",
    "functional",
    "loss",
    "multipliers",
    "pvalue",
    "randomization_test",
    "regret",
    "score_differences",
    "skill",
]
