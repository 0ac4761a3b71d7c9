"""The result of `regret`."""

from dataclasses import dataclass

from ..reports import regret_facts, render
from ..targets import Target


@dataclass(frozen=True, repr=False, kw_only=True)
class Regret:
    """The most that choosing the first forecast costs, as a share of the second's mean loss."""

    estimate: float
    bound: float  # from above, with confidence 1 − significance; infinite if the data are too few
    significance: float
    target: Target
    n: int
    n_signs: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return render.facts(regret_facts(self))

    def _repr_html_(self) -> str:
        return render.html([], regret_facts(self))
