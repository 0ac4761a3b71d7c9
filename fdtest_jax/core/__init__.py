"""The test of Ehm and Krüger (2018) as pure functions, safe under `jit`, `vmap` and `grad`.

Values are not checked here: NaN or infinity in the data gives NaN. The data should be near unit
scale and near the origin, since they are computed with in the precision that they come in.
"""

from ._api import RandomizationResult, dominance_statistic, randomization_test

__all__ = ["RandomizationResult", "dominance_statistic", "randomization_test"]
