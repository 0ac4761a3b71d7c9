"""This module decides how many tests a device takes at once."""

import math

from ...engine import PAGE
from ...method import FINE_CELLS
from .kernel import Kernel
from .lanes import Lanes
from .plan import Plan, Program

GIB = 1 << 30
_SHARE = 0.7  # of JAX's memory, which leaves room for the compiler's own trials
_CPU_WORK = 2e9  # rows × draws × points for one core between two checkpoints: a second or so
_BOOTSTRAP_COST = 30  # against the paper's test
_HELD = 1 << 21  # score differences, beyond which the engine works in tiles


def evenly(count: int, most: int) -> int:
    """Return the size of the fewest equal parts that hold `count`, with none above `most`."""
    return math.ceil(count / math.ceil(count / most))


def _cpu_work(program: Program) -> int:
    """Return a rough cost of one draw of one replication, at all points of a program."""
    kernel = program.kernel
    is_mixed = any(test.method.adds_fresh_variation for test in kernel.tests)
    cost = _BOOTSTRAP_COST if _bootstraps(kernel) else 1 + 2 * is_mixed
    return len(program.places) * len(kernel.pairs) * max(kernel.values, 500) * cost


def _bootstraps(kernel: Kernel) -> bool:
    return any(rival.bootstraps for rival in kernel.rivals.values())


def cpu_lanes(plan: Plan) -> int:
    """Return how many replications a CPU core takes between two checkpoints."""
    return math.ceil(
        _CPU_WORK / (sum(map(_cpu_work, plan.programs)) * max(plan.config.draws, 1000))
    )


def budget(plan: Plan, limit: int) -> int:
    """Return the bytes that a sweep may use, of the `limit` that JAX has on an accelerator."""
    return int(_SHARE * limit if plan.config.memory is None else plan.config.memory * GIB)


def holding(tests: float, points: int) -> Lanes:
    """Return a layout that holds at most so many tests at once, but at least one.

    Points are filled first, since those of one replication share their signs.
    """
    width = evenly(points, max(1, min(points, int(tests))))
    return Lanes(max(1, int(tests) // width), width)


def first_guess(plan: Plan, program: Program, allowed: int) -> Lanes:
    """Return a layout that should fit into the `allowed` bytes.

    It errs on the small side, as a layout that proves too large costs a second compilation.
    """
    kernel, spec, points = program.kernel, program.spec, len(program.places)
    parts, draws = kernel.parts, spec.draws
    values = 0  # that a test holds
    passes = {(x.method, spec.grid_for(x.functional)) for x in kernel.tests}
    for method, grid in passes:
        tables = 3 if method.adds_fresh_variation else 1
        if grid == "exact":
            values += tables * (200_000 + 150 * kernel.values)
        if grid != "exact" or method.has_contact_set:
            columns = len(spec.thetas) if grid == "points" else int(grid != "exact" and grid)
            columns = columns or FINE_CELLS
            differences = min(kernel.values // parts * columns, _HELD)
            pages = min(draws // PAGE + 1, 32) if differences == _HELD else 1
            values += tables * (
                differences
                + (pages + 2) * PAGE * columns * (parts if spec.has_own_statistic else 1)
            )
    if _bootstraps(kernel):
        values += 3 * draws * (kernel.values + FINE_CELLS * parts)
    values += 20 * kernel.values + (4 * len(kernel.tests) + parts) * draws
    values += 4 * len(kernel.tests) * len(kernel.firsts) * draws * bool(kernel.models)
    size = 8 if plan.config.precision == "float64" else 4
    return holding(allowed / (1.2 * size * values), points)
