"""From what a user passes to a result: a pair, many models, Murphy curves."""

from .adjustment import holm
from .curves import murphy
from .many import compare
from .pair import dominance_test
from .regrets import regret

__all__ = ["compare", "dominance_test", "holm", "murphy", "regret"]
