"""What a study's tests, parameters and cases are called in a table or a figure for print."""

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
    """Those that are given, or else the usual ones, or else words without their underscores."""
    config = grid.record["config"]
    own = [*grid.axes, *grid.fixed, *grid.adjusted_at, *grid.axes["statistic"]]
    values = [x for xs in (config["cases"], *config["vary"].values()) for x in xs]
    known = [*own, *grid.record["tests"], *(x for x in values if isinstance(x, str))]
    for name in given or {}:
        if not any(x == name or name.startswith(f"{x}_") for x in known):
            raise ValueError(f"`names` has {name!r}, which the study lacks. {nearest(name, known)}")
    return {x: _USUAL.get(x, x.replace("_", " ")) for x in own} | dict(given or {})


def called(name: object, names: DisplayNames) -> str:
    return names.get(str(name), str(name))


def point_in_words(point: Mapping[str, object], names: DisplayNames) -> str:
    """A test or a case speaks for itself."""
    return ", ".join(
        f"{called(name, names)} = " * (name not in ("statistic", "case")) + called(value, names)
        for name, value in point.items()
    )
