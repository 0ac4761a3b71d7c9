"""What the engine is asked to draw."""

from typing import NamedTuple

from .._arrays import Array
from ..method import Reading


class Job(NamedTuple):
    readings: tuple[Reading, ...]
    vectors: int  # how many of the first sign vectors
    scale: Array  # multiplies every path
    shifts: Array  # for each vector, the multiple of D in a shifted reading; or None
    flipped: int  # the vectors that signs alone need: fewer, where all of theirs are tried

    def joined(self, by_batch: Array, pages: int) -> Array:
        """(readings, vectors), from the first `pages` of (batches, readings, pages, vectors)."""
        by_reading = by_batch[:, :, :pages].swapaxes(0, 1)
        return by_reading.reshape(len(self.readings), -1)[:, : self.vectors]
