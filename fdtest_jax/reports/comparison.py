"""One group's tests, laid out for reading."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .._notes import listed
from . import render
from .words import calibration_facts, meaning, method_facts, null_in_words

if TYPE_CHECKING:
    from ..results import Family


def _range(values: Iterable[int]) -> str:
    low, *rest = sorted(set(values))
    return f"{low:,} to {rest[-1]:,}" if rest else f"{low:,}"


def _pairing_facts(family: "Family") -> list[list[str]]:
    """None for a wide table with its own outcomes, in which nothing had to be paired."""
    group = family.group
    if not group.keys and not group.joined_on:
        return []
    how = [f"on {listed(group.keys)}"] * bool(group.keys)
    how += [f"outcomes on {listed(group.joined_on)}"] * bool(group.joined_on)
    rows, partnered, observed = zip(*group.coverage().values(), strict=True)
    a, b = ("all" if found == rows else _range(found) for found in (partnered, observed))
    counts = f"{_range(rows)} rows a model, {a} with a partner and {b} with an outcome"
    return [["Paired", "; ".join([*how, counts])]]


def _facts(family: "Family") -> list[list[str]]:
    results, config = family.results, family.config
    first, signs = results[0], dict.fromkeys(r.signs for r in results)
    grids = {
        r.statistic_name: f"on {r.grid} cells"
        if isinstance(r.grid, int)
        else r.grid.replace("points", "on your θ")
        for r in results
    }
    draws = (
        "every sign vector" if all(r.exhaustive for r in results) else f"{config.options.draws:,}"
    )
    weighted = [
        f", with weights on {what}"
        for what, given in (
            ("rows", "weights" in family.group.columns),
            ("thresholds", config.options.threshold_weight),
        )
        if given
    ]
    return [
        *([["Group", family.title]] if family.title else []),
        ["Target", config.target.in_words() + "".join(weighted)],
        ["Null", f'"{null_in_words("A", "B", config.null)}": {meaning(first)}'],
        *method_facts(first),
        *_pairing_facts(family),
        [
            "Rows",
            f"n = {_range(r.n for r in results)}, with {listed(signs, 2)} "
            f"({_range(r.n_signs for r in results)} signs)",
        ],
        ["Draws", f"{draws}, seed {config.seed}; {listed(f'{k} {v}' for k, v in grids.items())}"],
    ]


def _tables(family: "Family") -> list[tuple[str, list[str], list[list[Any]]]]:
    """A caption, a header and rows: a list for one pair, else a matrix for each statistic."""
    config = family.config
    if len(family.models) == 2 or family.benchmark:
        rows = [
            [
                null_in_words(r.first, r.second, r.null),
                r.statistic_name,
                r.statistic,
                r.pvalue,
                float(f"{r.standard_error:.2g}"),
                family.adjusted[r.first, r.second, r.statistic_name],
            ]
            for r in family.results
            if r.null == "dominates" or family.models.index(r.first) < family.models.index(r.second)
        ]
        return [("", ["null", "statistic", "value", "p-value", "MC error", "Holm p"], rows)]
    numbers = [str(i + 1) for i in range(len(family.models))]
    return [
        (
            f'Holm-adjusted p-values ({name}) of "{null_in_words("row", "column", config.null)}":',
            ["", *numbers],
            [
                [f"{number:>2} {model}", *(float(f"{p:.3g}") for p in row)]
                for number, model, row in zip(
                    numbers, family.models, family.matrix(name), strict=True
                )
            ],
        )
        for name in config.names
    ]


def _closing(family: "Family") -> list[list[str]]:
    lines = [*calibration_facts(family.calibration), ["Verdict", family.verdict]]
    if len(family.models) > 2:
        return [*lines, ["Not rejected", listed(family.not_rejected, 50) or "none"]]
    found = family.results[0].diagnostics
    figures = (
        f"the forecasts differ in {found.differing_rows:,} rows; the 3 largest signs carry "
        f"{found.concentration:.0%} of the variance; {found.tied_share:.0%} of the forecasts "
        "share one value"
    )
    return [["Data", figures], *lines]


def family_text(family: "Family") -> str:
    if not family.results:
        return render.facts([["Group", family.title], ["Verdict", family.verdict]])
    tables = [
        f"{caption}\n{render.text(header, rows)}".lstrip("\n")
        for caption, header, rows in _tables(family)
    ]
    return "\n\n".join([render.facts(_facts(family)), *tables, render.facts(_closing(family))])


def family_html(family: "Family") -> str:
    if not family.results:
        return render.html([], [["Group", family.title], ["Verdict", family.verdict]])
    tables = [render.html(header, rows, [caption]) for caption, header, rows in _tables(family)]
    return "".join([render.html([], _facts(family)), *tables, render.html([], _closing(family))])
