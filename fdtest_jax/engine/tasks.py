"""The two tasks of a comparison: a group's choice of blocks, and a pair's draws."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, namespace, padded, unstacked
from .._compiling import ONE_CORE, QUICK
from ..method import PAGE, BlockChoice, Reading, Signs, TestSpec, choose_blocks
from ..panel import Panel
from .batches import filled
from .draws import Drawn, Draws, randomize
from .host import draw, for_user, tries_float32
from .scaling import as_floats_of, outgrows_float32, standardized

_SLACK = 0.005  # of a p-value, beside a draw or two


def choose_in_any_unit(
    panel: Panel, spec: TestSpec, steps: Array, may_be_sorted: bool, has_gaps: bool = False
) -> BlockChoice:
    """`method.choose_blocks`, on standardized data."""
    panel, spec = standardized(panel, spec)
    if namespace(panel.observed) is np and not spec.runs_user_code and not outgrows_float32(panel):
        panel, spec = as_floats_of("float32", (panel, spec))
    return choose_blocks(panel, spec, steps, may_be_sorted, has_gaps)


@dataclass(frozen=True)
class _Choose:
    kind: Hashable  # what else fixes the shapes and the code
    may_be_sorted: bool
    has_gaps: bool

    def __call__(self, panel: Panel, spec: TestSpec, steps: Array) -> BlockChoice:
        return choose_in_any_unit(panel, spec, steps, self.may_be_sorted, self.has_gaps)


@dataclass
class BlockTask:
    """With the arguments of `method.choose_blocks`."""

    panel: Panel
    spec: TestSpec
    steps: np.ndarray
    may_be_sorted: bool
    options: ClassVar = QUICK

    @cached_property
    def _choose(self) -> _Choose:
        models = len(self.panel.forecasts)
        has_gaps = models > 2 and not self.panel.weights.all()
        return _Choose((jax.tree.structure(self.spec), models), self.may_be_sorted, has_gaps)

    @property
    def function(self) -> _Choose | None:
        return None if self.spec.runs_user_code else self._choose

    def size(self, rows: int) -> tuple[int, int]:
        values = rows * (2 + self.panel.weights.shape[0] * self.panel.first[0].size)
        return values, 1024 * values

    def arguments(self, rows: int) -> tuple[Panel, TestSpec, np.ndarray]:
        return filled(self.panel, rows), self.spec, padded(self.steps, rows, self.steps[-1])

    def finish(self, output: BlockChoice, alone: BlockChoice | None) -> BlockChoice:
        return output

    def alone(self) -> BlockChoice:
        return self._choose(self.panel, self.spec, self.steps)


def _is_near_a_tie(draws: Draws) -> Array:
    """A draw is at the edge of one; or so many are near that a lone test may turn to float64."""
    is_used = np.arange(len(draws.null)) < draws.used
    distance = jnp.where(is_used, draws.null - draws.statistic, jnp.inf) / draws.tolerance
    error = jnp.sqrt(draws.rank * (1 - draws.rank / (1 + draws.used)))
    is_near = (abs(distance + 1) <= 0.1).any()
    is_near |= (abs(distance) <= 5).sum() > jnp.maximum(1, error / 5)
    return (is_near & (draws.statistic > 0)) | jnp.isnan(draws.rank)


@dataclass(frozen=True)
class _Draw:
    kind: Hashable
    readings: tuple[Reading, ...]

    def __call__(
        self, signs: Signs, panel: Panel, spec: TestSpec, shifts: Array
    ) -> tuple[Draws, Array]:
        """With a first axis over the readings, as each output is a kernel to compile."""
        drawn = randomize(signs, panel, spec, self.readings, shifts)
        every = jax.tree.map(lambda *x: jnp.stack(x), *(drawn[x] for x in self.readings))
        has_pvalue = np.array([not x.is_shifted for x in self.readings])
        return every, (jax.vmap(_is_near_a_tie)(every) & has_pvalue).any()


def _verify(batched: Drawn, alone: Drawn) -> None:
    """That this device computes its batches rightly."""
    for reading, own in alone.items():
        p = batched[reading].pvalue
        if not reading.is_shifted and abs(p - own.pvalue) > _SLACK + 2 / own.used:
            raise ValueError(
                f"A batch gave p = {p:.4g}, and the test alone {own.pvalue:.4g}. Set "
                "`precision` to 'float64', and report the fault."
            )


@dataclass
class DrawTask:
    """With the arguments of `draw`. It leaves a batch wherever rounding could move a p-value."""

    panel: Panel
    spec: TestSpec
    readings: tuple[Reading, ...]
    shifts: Array = None
    options: ClassVar = ONE_CORE

    @cached_property
    def _standard(self) -> tuple[Panel, TestSpec]:
        return standardized(self.panel, self.spec)

    @cached_property
    def _signs(self) -> Signs:
        signs = Signs.of(self.panel, self.spec.key.words, self.spec.draws)
        # Where the data choose, one program serves the groups with blocks and those without.
        are_shared = signs.are_shared or self.panel.rule.on_average
        fit_a_page = 1 << int(min(signs.count, 30)) <= PAGE <= signs.draws
        return replace(signs, are_shared=are_shared, fit_a_page=fit_a_page)

    @cached_property
    def function(self) -> _Draw | None:
        if self.spec.runs_user_code or not tries_float32(self.panel, self.spec):
            return None
        return _Draw(jax.tree.structure((self.spec, self._signs)), self.readings)

    def size(self, rows: int) -> tuple[int, int]:
        draws = len(self.readings) * self.spec.draws
        tables = 1 + len({x.fresh for x in self.readings} - {0})
        return 3 * rows * self.panel.first[0].size + draws // 8, 16 * (
            256 * tables * (rows + PAGE) + draws
        )

    def arguments(self, rows: int) -> tuple[Signs, Panel, TestSpec, Array]:
        panel, spec = self._standard
        signs = replace(self._signs, count=np.int32(self._signs.count))
        if signs.numbers is not None:
            numbers, places = padded(signs.numbers, rows), padded(signs.places, rows)
            signs = replace(signs, numbers=numbers, places=places)
        shifts = None if self.shifts is None else padded(self.shifts, spec.draws + 1)
        return as_floats_of("float32", (signs, filled(panel, rows), spec, shifts))

    def finish(self, output: tuple[Draws, Array], alone: Drawn | None) -> Drawn:
        (panel, spec), (every, is_near_a_tie) = self._standard, output
        if is_near_a_tie or outgrows_float32(panel):
            return self.alone()
        pairs = zip(self.readings, unstacked(every), strict=True)
        drawn = {x: for_user(x, own, spec) for x, own in pairs}
        if alone:
            _verify(drawn, alone)
        return drawn

    def alone(self) -> Drawn:
        return draw(self.panel, self.spec, self.readings, self.shifts)
