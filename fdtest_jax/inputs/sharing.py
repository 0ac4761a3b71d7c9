"""Which rows share a sign."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._notes import counted
from ..method import long_block, ranks, sign_groups
from ..tables import Leads
from .values import whole_number

_SPAN = re.compile(r"(\d*)\s*(s|min|h|H|d|D|w|W|M|Q|Y)")
_UNITS = {"s": "s", "min": "m", "h": "h", "d": "D", "w": "D", "m": "M", "q": "M", "y": "Y"}


@dataclass(frozen=True)
class Sharing:
    """The user's word on the matter."""

    horizon: Any = None
    block: Any = None
    cluster: Any = None
    independent: bool = False

    def __post_init__(self) -> None:
        given = [f"`{k}`" for k, v in vars(self).items() if v is not None and v is not False]
        if len(given) > 1 and not (self.on_average and given == ["`horizon`", "`block`"]):
            raise ValueError(f"{' and '.join(given)} each say which rows share a sign. Give one.")
        if self.horizon is not None:
            whole_number(self.horizon, "horizon", 1, 10**9)
        if self.span is not None:
            match = _SPAN.fullmatch(self.span)
            if not match or int(match[1] or 1) < 1:
                raise ValueError(
                    f"`block` is {self.block!r}. Give a number, 'auto', or a span such as '6h', "
                    "'1D', '2W', '1M', '1Q' or '1Y'."
                )
        elif self.block is not None and not self.on_average:
            whole_number(self.block, "block", 1, 10**9)

    @property
    def on_average(self) -> bool:
        return isinstance(self.block, str) and self.block == "auto"

    @property
    def span(self) -> str | None:
        return self.block if isinstance(self.block, str) and not self.on_average else None


class Signing(NamedTuple):
    labels: np.ndarray  # equal labels share a sign
    words: str
    block: int | None = None
    in_order: bool = True  # whether each sign covers one step in time, so the next may depend on it
    on_average: bool = False  # whether the blocks are chosen to test dominance on average


def pvalue_floor(signs: int, null: str) -> float:
    """With every sign vector tried. Two-sided, a vector and its negative give one statistic."""
    return 0.5 ** (signs - (null == "equal"))


def block_length(horizon: int, steps: int, block: int | str | None = None) -> int:
    """Blocks must outlast the overlap of h-step forecasts, and grow with the sample."""
    least = 1 if horizon <= 1 else max(2 * horizon, math.ceil(math.sqrt(horizon * steps) / 2))
    return max(least, long_block(steps)) if block == "auto" else int(block or least)


def _blocks(steps: np.ndarray, noun: str, horizon: Any, block: Any) -> Signing:
    length = block_length(int(horizon or 1), int(steps.max()) + 1, block)
    words = (
        f"a sign a {noun}" if length == 1 else f"a sign for each block of {counted(length, noun)}"
    )
    return Signing(
        sign_groups(len(steps), length, steps), words, length, length == 1, block == "auto"
    )


def of_rows(n: int, sharing: Sharing, cluster: np.ndarray | None, name: str = "") -> Signing:
    """For rows without times."""
    if cluster is not None:
        return Signing(cluster, f"a sign a cluster{name and ' of ' + name}", None, False)
    if sharing.span is not None:
        raise ValueError(
            f"`block` is the span {sharing.block!r}, which needs a `time` column of dates in "
            "`compare`. Name one, or give a number of rows."
        )
    return _blocks(np.arange(n), "row", sharing.horizon, sharing.block)


def _spans(clock: np.ndarray, span: str) -> np.ndarray:
    """Counted from midnight of the first day, or from the start of its month, quarter or year."""
    count, letter = _SPAN.fullmatch(span).groups()  # type: ignore[union-attr]
    unit = f"datetime64[{_UNITS[letter.lower()]}]"
    ticks = clock.astype(unit).astype(np.int64)
    if letter.lower() in ("s", "min", "h"):
        ticks = ticks - clock.min().astype("datetime64[D]").astype(unit).astype(np.int64)
    elif letter == "Q":
        ticks = ticks // 3 - ticks.min() // 3
    else:
        ticks = ticks - ticks.min()
    return ticks // (int(count or 1) * (7 if letter.lower() == "w" else 1))


def _overlap(time: np.ndarray, origin: np.ndarray, steps: np.ndarray, leads: Leads) -> int:
    """A window overlaps each later one that is issued before its last outcome is known."""
    origins, firsts = np.unique(origin, return_index=True)
    last = np.searchsorted(origins, time, "right" if leads.origin_unseen else "left") - 1
    return int(np.where(last < 0, 0, steps[firsts][last] - steps + 1).max(initial=1))


def _steps_ahead(horizons: np.ndarray, from_zero: bool) -> int:
    return math.ceil(np.nanmax(horizons, initial=0)) + from_zero


def of_table(
    tested: np.ndarray,
    columns: dict[str, np.ndarray],
    names: dict[str, str],
    leads: Leads,
    sharing: Sharing,
) -> tuple[Signing, str | None]:
    """For the rows of a table, and the reason where its layout decides.

    The `tested` rows decide how long blocks are. All rows count in them, so a gap shifts none.
    """
    n = len(tested)
    time = columns.get("time")
    if sharing.span is not None and time is not None and time.dtype.kind == "M":
        labels = _spans(columns["clock"], sharing.span)
        return Signing(labels, f"a sign for each span of {sharing.block}", None, False), None
    if sharing.independent:
        return of_rows(n, sharing, None)._replace(in_order=False), None
    if sharing.cluster is not None or sharing.span is not None:
        return of_rows(n, sharing, columns.get("cluster"), names.get("cluster", "")), None

    steps = np.arange(n) if time is None else ranks(time)
    shared = steps.max() + 1 < n
    noun = "date" if shared else "row"
    if sharing.horizon is not None or not (sharing.block is None or sharing.on_average):
        return _blocks(steps, noun, sharing.horizon, sharing.block), None
    has_horizon = "horizon" in columns and leads.in_steps
    horizon = _steps_ahead(columns["horizon"][tested], leads.from_zero) if has_horizon else 1
    if time is not None and "origin" in columns:
        steps = ranks(columns["origin"])
        overlap = _overlap(time[tested], columns["origin"][tested], steps[tested], leads)
        reason = f"up to {overlap} windows overlap" if overlap > 1 else "the windows do not overlap"
        reason = f"by {names['origin']}, {reason}"
        if horizon > overlap:
            overlap, reason = horizon, f"{names['horizon']} reaches {horizon} steps"
        return _blocks(steps, "cutoff", overlap, sharing.block), reason
    if horizon > 1:
        reason = f"{names['horizon']} reaches {horizon} steps"
        return _blocks(steps, noun, horizon, sharing.block), reason
    signing = _blocks(steps, noun, 1, sharing.block)
    return (
        signing,
        f"{names['time']} has several rows a date" if shared and not sharing.on_average else None,
    )
