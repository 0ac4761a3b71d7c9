"""Which rows share a sign, by the user's word and by a table's layout."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._notes import counted
from ..method import ranks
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
        given = [k for k, v in vars(self).items() if v is not None and v is not False]
        clashes = self.independent and len(given) > 1
        clashes |= self.span is not None and len(given) > 1
        if clashes or (self.horizon is not None and self.fixes_blocks):
            names = " and ".join(f"`{name}`" for name in given)
            raise ValueError(f"{names} each say which rows share a sign. Give one.")
        if self.horizon is not None:
            whole_number(self.horizon, "horizon", 1, 10**9)
        if self.span is not None:
            match = _SPAN.fullmatch(self.span)
            if not match or int(match[1] or 1) < 1:
                raise ValueError(
                    f"`block` is {self.block!r}. Give a number, 'auto', or a span such as '6h', "
                    "'1D', '2W', '1M', '1Q' or '1Y'."
                )
        elif self.fixes_blocks:
            whole_number(self.block, "block", 1, 10**9)

    @classmethod
    def of(
        cls, is_refined: bool, horizon: Any, block: Any, cluster: Any, independent: Any = False
    ) -> "Sharing":
        """The refined test lets the data choose, unless they are told otherwise."""
        cls(horizon, block, cluster, bool(independent))  # so that an error names what was given
        is_open = is_refined and block is None and not independent
        return cls(horizon, "auto" if is_open else block, cluster, bool(independent))

    @property
    def on_average(self) -> bool:
        """Whether the data choose the blocks."""
        return isinstance(self.block, str) and self.block == "auto"

    @property
    def fixes_blocks(self) -> bool:
        return self.block is not None and not self.on_average

    @property
    def span(self) -> str | None:
        return self.block if isinstance(self.block, str) and not self.on_average else None


class Signing(NamedTuple):
    labels: np.ndarray  # equal labels share a sign
    words: str
    block: int | None = None  # steps under one sign
    steps: np.ndarray | None = None  # of each row, in the order of time
    noun: str = "row"  # what a step is
    is_in_row_order: bool = False  # whether only their order puts the rows in time
    on_average: bool = False  # whether the data chose the blocks
    are_joined: bool = False  # whether they chose longer ones than the layout demands
    is_short: bool = False  # whether they asked for fewer blocks than there must be


def pvalue_floor(signs: int, null: str) -> float:
    """With every sign vector tried. Two-sided, a vector and its negative give one statistic."""
    return 0.5 ** (signs - (null == "equal"))


def block_length(horizon: int, steps: int, block: int | str | None = None) -> int:
    """Blocks must outlast the overlap of h-step forecasts, and grow with the sample."""
    least = 1 if horizon <= 1 else max(2 * horizon, math.ceil(math.sqrt(horizon * steps) / 2))
    return least if block in (None, "auto") else int(block)  # type: ignore[arg-type]


def _blocks(steps: np.ndarray, noun: str, length: int, one: str = "") -> Signing:
    """`one` stands for a single step, where the noun alone would say less."""
    words = f"for each block of {counted(length, noun)}" if length > 1 else f"a {one or noun}"
    return Signing(steps // length, f"a sign {words}", length, steps, noun)


def _in_order(cluster: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Each row's cluster, counted by when it begins. Labels need not sort as their times do."""
    known = ~np.isnan(cluster)
    labels, firsts, codes = np.unique(cluster[known], return_index=True, return_inverse=True)
    is_in_runs = np.count_nonzero(np.diff(codes)) < len(labels)
    starts = times[known][firsts] if times is not None else firsts * is_in_runs
    steps = np.full(len(cluster), np.nan)
    steps[known] = np.argsort(np.argsort(starts, kind="stable"))[codes]
    return steps


def _count(steps: np.ndarray) -> int:
    return int(np.fmax.reduce(steps, initial=0)) + 1


def of_rows(n: int, sharing: Sharing, cluster: np.ndarray | None, name: str = "") -> Signing:
    """For rows without times."""
    if sharing.span is not None:
        raise ValueError(
            f"`block` is the span {sharing.block!r}, which needs a `time` column of dates in "
            "`compare`. Name one, or give a number of rows."
        )
    steps = np.arange(n) if cluster is None else _in_order(cluster, None)
    length = block_length(int(sharing.horizon or 1), _count(steps), sharing.block)
    if cluster is None:
        return _blocks(steps, "row", length)._replace(is_in_row_order=True)
    return _clusters(steps, length, name)


def _clusters(steps: np.ndarray, length: int, name: str) -> Signing:
    signing = _blocks(steps, "cluster", length, f"cluster{name and ' of ' + name}")
    return signing if length > 1 else signing._replace(block=None)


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
    """A window overlaps each later one that is issued before its last outcome is known, or that
    forecasts one of its outcomes again, as a nowcast does.
    """
    origins, firsts = np.unique(origin, return_index=True)
    last = np.searchsorted(origins, time, "right" if leads.origin_unseen else "left") - 1
    latest, dates = np.zeros(len(time), int), ranks(time)
    np.maximum.at(latest, dates, steps)
    reached = np.maximum(np.where(last < 0, 0, steps[firsts][last]), latest[dates])
    return int((reached - steps + 1).max(initial=1))


def _by_layout(
    tested: np.ndarray, columns: dict[str, np.ndarray], names: dict[str, str], leads: Leads
) -> tuple[np.ndarray, str, int, str | None]:
    """The steps in time, what they are, how many of them overlap, and why."""
    time, horizon, reason = columns.get("time"), 1, None
    steps, noun = _dates(len(tested), time)
    if noun == "date":
        reason = f"{names['time']} has several rows a date"
    if "horizon" in columns and leads.in_steps:
        farthest = np.nanmax(columns["horizon"][tested], initial=leads.first)
        horizon = math.ceil(farthest - leads.first) + 1
    if horizon > 1:
        reason = f"{names['horizon']} reaches {horizon} steps"
    if time is None or "origin" not in columns:
        return steps, noun, horizon, reason
    steps = ranks(columns["origin"])
    overlap = _overlap(time[tested], columns["origin"][tested], steps[tested], leads)
    if overlap >= horizon:
        words = f"up to {overlap} windows overlap" if overlap > 1 else "the windows do not overlap"
        reason = f"by {names['origin']}, {words}"
    return steps, "cutoff", max(horizon, overlap), reason


def _dates(n: int, time: np.ndarray | None) -> tuple[np.ndarray, str]:
    steps = np.arange(n) if time is None else ranks(time)
    return steps, "date" if _count(steps) < n else "row"


def _follows(cluster: np.ndarray, times: np.ndarray) -> bool:
    """Whether each cluster is a stretch of these times, or lies within one time."""
    known = ~np.isnan(cluster)
    own, steps = ranks(cluster[known]), ranks(times[known])
    return bool((np.diff(_in_order(own, steps)[np.lexsort((own, steps))]) >= 0).all())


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
    n, time, cluster = len(tested), columns.get("time"), columns.get("cluster")
    if sharing.span is not None and time is not None and time.dtype.kind == "M":
        labels = _spans(columns["clock"], sharing.span)
        return Signing(labels, f"a sign for each span of {sharing.block}"), None
    is_told = sharing.horizon is not None or sharing.fixes_blocks
    if sharing.independent or sharing.span is not None or (is_told and time is None):
        return of_rows(n, sharing, cluster, names.get("cluster", "")), None
    if is_told:
        (steps, noun), horizon, reason = _dates(n, time), int(sharing.horizon or 1), None
    else:
        steps, noun, horizon, reason = _by_layout(tested, columns, names, leads)
    length = block_length(horizon, _count(steps), sharing.block)
    if cluster is None:
        return _blocks(steps, noun, length)._replace(is_in_row_order=time is None), reason
    # Clusters that are times take blocks as long as the times would. Others are the user's word.
    clocks = [steps, *([] if time is None else [time])]
    followed = [x for x in clocks if horizon > 1 and _follows(cluster, x)]
    order = _in_order(cluster, None if time is None else ranks((followed or clocks)[0]))
    if not sharing.fixes_blocks:
        length = math.ceil(length * _count(order) / _count(steps)) if followed else 1
    return _clusters(order, length, names["cluster"]), reason if length > 1 else None
