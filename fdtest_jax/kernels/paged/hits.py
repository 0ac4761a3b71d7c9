"""The hits of the refined test, in the place of signs: −1 for a row that takes its low outcome."""

import jax
import numpy as np

from ..._arrays import Array
from ..._compiling import ONE_CORE, jitted
from ...method import PAGE, HitRule
from ..signs import packed_hits
from .signs import SharedSigns

SHORT_PAGE = PAGE // 4  # for a first look, which a whole page would slow
_CACHED = 1 << 16  # uniform numbers that NumPy keeps in the cache


class SharedHits(SharedSigns):
    def __init__(self, signs: SharedSigns, rule: HitRule) -> None:
        super().__init__(signs.seed, signs.draws)
        self.page = SHORT_PAGE if signs.draws < SHORT_PAGE else PAGE
        # Independent rows need half the work.
        self.rule = rule if rule.joins_limit.any() else HitRule(*rule[:3])

    def is_exhaustive(self, count: int) -> bool:
        return False

    def drawn(self, pages: range, groups: np.ndarray, count: int, in_jax: bool) -> Array:
        def of_rows(rows: np.ndarray) -> tuple[HitRule, np.uint32, int]:
            rule = jax.tree.map(lambda x: x.take(rows, mode="clip"), self.rule)
            return rule, np.uint32(pages.start * PAGE), len(pages) * self.page

        if in_jax:
            return jitted(packed_hits, "draws", cpu=ONE_CORE)(*of_rows(groups))
        runs = np.array_split(groups, -(-len(groups) * len(pages) * PAGE // _CACHED))
        return np.vstack([packed_hits(*of_rows(rows)) for rows in runs])
