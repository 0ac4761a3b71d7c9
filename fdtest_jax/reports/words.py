"""This module puts nulls and numbers into words."""

import math
from collections.abc import Mapping

import numpy as np

from .._text import listed
from ..method import TestSpec
from ..records import Calibration, PairTest, Skill
from ..targets import Target


def null_in_words(first: str, second: str, null: str) -> str:
    relation = "dominates" if null == "dominates" else "is as good as"
    return f"{first} {relation} {second}"


def when(on_average: bool) -> str:
    return "on average over time" if on_average else "given the past"


def meaning(result: PairTest) -> str:
    relation = "at least as good as" if result.null == "dominates" else "equal to"
    where = "" if result.bounds is None else " in [{:g}, {:g}]".format(*result.bounds)
    claim = f"its expected score is {relation} the other's at every threshold{where}"
    if result.target.form.kind == "losses":
        claim = f"its expected loss is {relation} the other's"
    return f"{when(result.on_average)}, {claim}"


def independent(count: str, are_blocks: bool) -> str:
    return f"{count} independent {'block' if are_blocks else 'row'}{'s' * (count != '1')}"


def looks_facts(planned: int | None) -> list[list[str]]:
    words = (
        f"it holds however often one looks, and has most power near {planned or 0:,} time points"
    )
    return [["Monitor", words]] if planned else []


def calibration_facts(calibration: Mapping[str, Calibration], target: Target) -> list[list[str]]:
    """Return a line on the bias, or on the hits at the outermost levels, if the target has one."""
    if not calibration:
        return []
    first = next(iter(calibration.values()))
    if first.measure == "bias":
        parts = [f" for {name}" * bool(name) for name in part_names(target)]
        largest = {name: int(np.argmax(np.abs(x.values))) for name, x in calibration.items()}
        biases = (f"{k} {calibration[k].values[i]:+.3g}{parts[i]}" for k, i in largest.items())
        return [["Bias", f"{listed(biases, 50)} (forecast minus outcome)"]]

    def shares(values: tuple[float, ...]) -> str:
        return " and ".join(f"{100 * x:.3g}%" for x in values[:: max(1, len(values) - 1)])

    rates = (f"{name} {shares(hits.values)}" for name, hits in calibration.items())
    return [
        [
            "Hits",
            f"{listed(rates, 50)} (outcomes up to the quantile; {shares(first.expected)} is right)",
        ]
    ]


def part_names(target: Target) -> list[str]:
    """Return such as "the class cat" for each part of a target, or one empty name."""
    return [f"the {target.part_noun} {name}" for name in target.part_names()] or [""]


def percent(share: float) -> str:
    """Return a share in percent, with two digits, or three from 10% upwards."""
    if not math.isfinite(share):
        return "–" if math.isnan(share) else "∞" if share > 0 else "-∞"
    value = round(100 * share, 10)  # as less is the rounding of float64
    if abs(value) < 0.001:
        return "0%" if value == 0 else f"{value:.1g}%"
    return f"{value:,.0f}%" if abs(value) >= 99.95 else f"{value:.{2 + (abs(value) >= 10)}g}%"


def rounded(share: float) -> str:
    """Return an estimated share in percent, with two digits, or whole from 10% upwards."""
    return percent(round(share, 2) if 0.0995 <= abs(share) < math.inf else share)


def signed(share: float) -> str:
    text = rounded(share)
    return f"+{text}" if share > 0 and text != "0%" else text


def number(value: float) -> str:
    """Return a number with three digits, or whole from 100 upwards."""
    if not math.isfinite(value):
        return percent(value)
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"


def pvalue(p: float) -> str:
    return (
        "–" if math.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.{3 if 0.01 < p < 0.1 else 2}g}"
    )


def confidence(significance: float) -> str:
    return f"{100 * (1 - significance):g}%"


def moments(times: np.ndarray) -> list[str]:
    """Return the times as days, or more finely if they all lie within a week."""
    if times.dtype.kind != "M":
        return [f"{x:.12g}" for x in times]
    is_long = times.max() - times.min() > np.timedelta64(7, "D")
    return [x.replace("T", " ") for x in np.datetime_as_string(times, "D" if is_long else "auto")]


def gap_as_shown(gap: Skill, spec: TestSpec) -> Skill:
    """Return the gap without its share where it is in money, so that it is shown one way only."""
    return gap._replace(skill=math.nan) if spec.costs else gap


def change(gap: Skill) -> tuple[str, str]:
    """Return a change in loss and its interval, as shares of the reference's loss if it has any."""
    if math.isfinite(gap.skill):
        value = signed(-gap.skill)
        low, high = signed(-gap.skill_high), signed(-gap.skill_low)
    else:
        amounts = gap.difference, gap.difference_low, gap.difference_high
        value, low, high = ("+" * bool(x > 0) + number(x) for x in amounts)
    return value, "" if "–" in (low, high) or "∞" in high else f"{low} to {high}"


def higher_or_lower(share: float, low: float, high: float, significance: float) -> str:
    """Return such as "10% lower (95% interval: -17% to +0.2%)", for a change and its interval."""
    interval = f" ({confidence(significance)} interval: {signed(low)} to {signed(high)})"
    size = f"{rounded(abs(share))} {'higher' if share > 0 else 'lower'}"
    return size + interval * (math.isfinite(low) and math.isfinite(high))


def upper_percent(share: float) -> str:
    """Return a bound in percent, which is never rounded down."""
    if not 0 < share < math.inf:
        return percent(share)
    step = min(10.0 ** (math.floor(math.log10(share)) - 1 - (share >= 0.1)), 0.01)
    return percent(math.ceil(share / step - 1e-6) * step)


def between(low: float, high: float) -> str:
    """Return a range, with as many digits as it takes to tell its ends apart."""
    digits = 1 - math.floor(math.log10(high - low)) if high > low else 6
    ends = [round(x, digits) + 0.0 for x in (low, high)]
    return " to ".join(f"{x:,.{max(digits, 0)}f}" if abs(digits) < 9 else f"{x:g}" for x in ends)


def regret_claim(first: str, second: str, bound: float, significance: float) -> str:
    return (
        f"With {confidence(significance)} confidence, choosing {first} costs at most "
        f"{upper_percent(bound)} of the mean loss of {second} over the period sampled, whichever "
        "thresholds matter to you."
    )
