"""This module names a study's tests, parameters and cases in a table or a figure for print."""

from collections.abc import Mapping

from .._text import nearest
from ..records import RateGrid

DisplayNames = Mapping[str, str]

_USUAL = {
    "diebold_mariano": "Diebold–Mariano",
    "diebold_mariano_hac": "Diebold–Mariano (HAC)",
    "giacomini_white": "Giacomini–White",
    "reality_check": "Reality check",
    "spa": "SPA",
    "statistic": "test",
    "tau1": "τ₁",
    "tau2": "τ₂",
    "rho": "ρ",
}


def display_names(grid: RateGrid, given: DisplayNames | None) -> dict[str, str]:
    """Return the names that were given, or else the usual ones, or else the plain words."""
    config = grid.record["config"]
    shown = [*grid.axes, *grid.fixed, *grid.adjusted_at, *grid.axes["statistic"]]
    values = [x for xs in (config["cases"], *config["vary"].values()) for x in xs]
    known = [*shown, *grid.record["tests"], *(x for x in values if isinstance(x, str))]
    for name in given or {}:
        if not any(x == name or name.startswith(f"{x}_") for x in known):
            raise ValueError(f"`names` has {name!r}, which the study lacks. {nearest(name, known)}")
    return {x: _USUAL.get(x, x.replace("_", " ")) for x in shown} | dict(given or {})


def called(name: object, names: DisplayNames) -> str:
    return names.get(str(name), str(name))


def point_in_words(point: Mapping[str, object], names: DisplayNames) -> str:
    """Return such as "n = 100, tau2 = 0.5". A test or a case is given by its name alone."""
    return ", ".join(
        f"{called(name, names)} = " * (name not in ("statistic", "case")) + called(value, names)
        for name, value in point.items()
    )
