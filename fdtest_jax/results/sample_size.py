"""How many observations a difference needs."""

from dataclasses import dataclass

from ..reports import render
from .study import Study


@dataclass(frozen=True, repr=False)
class SampleSize:
    n: int
    interval: tuple[int, int]  # for the simulation's error alone, at 95%
    study: Study
    _aim: str  # in words
    _noun: str

    def __repr__(self) -> str:
        low, high = self.interval
        return render.paragraph(
            f"About {self.n:,} {self._noun}s {self._aim}; {low:,} to {high:,} within the "
            "simulation's error. This takes the pilot's effect as true. A pilot's own error, which "
            "the interval leaves out, is often far larger."
        )
