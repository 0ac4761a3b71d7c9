"""Which panels and lines make up the figure of a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .power import draw_power
from .style import grid_page

_MOST_PANELS = 12
# On which side of τ1 the built-in designs make the null true, and their default τ1.
_NULL_SIDES = dict.fromkeys(["mean", "multistep", "estimated", "panel"], (-1, 1.0))
_NULL_SIDES["quantile"] = (1, 0.3)
_NULL_REGIONS = {("local", "bad"): (-np.inf, 1.0)} | {
    (design, "g"): (1.0, 1.0) for design in ("close_quantiles", "rare_events", "skewed_means")
}


def _null_region(record: Mapping[str, Any], across: str) -> tuple[float, float] | None:
    config = record["config"]
    if config["null_region"] is not None:
        return float(config["null_region"][0]), float(config["null_region"][1])
    design = "" if "design" in record["code"] else config["design"]  # a user's may share a name
    if design == "crossing" and across == "gap":
        return 0, 0
    if config["null"] == "dominates" and (design, across) in _NULL_REGIONS:
        return _NULL_REGIONS[design, across]
    if design not in _NULL_SIDES or across != "tau2" or "tau1" in config["vary"]:
        return None
    side, tau1 = _NULL_SIDES[design]
    tau1 = config["parameters"].get("tau1", tau1)
    low, high = sorted([tau1, side * np.inf if config["null"] == "dominates" else tau1])
    return low, high


def draw_study(ax: Any, record: Mapping[str, Any], rates: np.ndarray, level: float) -> Any:
    """`rates` has an axis for each varied name, one for the tests, and one of four numbers."""
    config, names = record["config"], record["tests"]
    vary = dict(config["vary"]) or {"n": [config["n"]]}
    across, *others = vary
    rates = rates.reshape(len(vary[across]), -1, len(names), 4)[..., [0, 2, 3]]
    panels = [
        ", ".join(f"{name} = {vary[name][i]}" for name, i in zip(others, place, strict=True))
        for place in np.ndindex(*(len(vary[name]) for name in others))
    ]
    size = f", n = {config['n']:,}" if config["n"] else ""
    target = config["target"].partition(":")[0] if "target_level" in vary else config["target"]
    title = f"Design {config['design'].rpartition(':')[2]}, target {target}{size}"

    def draw(ax: Any, shown: dict[int, str], title: str) -> Any:
        lines = {
            f"{name}{suffix}": rates[:, j, i].T
            for j, suffix in shown.items()
            for i, name in enumerate(names)
        }
        return draw_power(
            ax, across, vary[across], lines, level, _null_region(record, across), title
        )

    if ax is not None or not others:
        return draw(ax, {j: text and f", {text}" for j, text in enumerate(panels)}, title)
    shown = panels[:_MOST_PANELS]
    if len(shown) < len(panels):
        title += f": the first {len(shown)} of {len(panels)} panels"
    axes = grid_page(None, len(shown), (5.5, 4), title)[1]
    top = max(draw(ax, {j: ""}, shown[j]).get_ylim()[1] for j, ax in enumerate(axes))
    for panel in axes:
        panel.set_ylim(0, top)
    return axes[0]
