"""This module turns whatever `compare` is given into groups.

It imports pandas only when one of its functions is called.
"""

from pathlib import Path

from ..notes import Notes
from .grids import is_gridded
from .groups import Groups, Report
from .request import Data, Request
from .role_table import Role


def load(data: Data, request: Request, notes: Notes, report: Report = len) -> Groups:
    """Return the rows of each `by` group, or of each cell of a grid."""
    from .tables import load_table

    if not is_gridded(data):
        return load_table(data, request, notes, report)
    if not request.has_outcomes:
        raise ValueError("Losses are read from tables only. Use xarray's `to_dataframe()`.")
    try:
        import xarray  # noqa: F401
    except ImportError:
        raise ValueError("Reading NetCDF needs xarray. The extra 'xarray' installs it.") from None
    from .grids import cells, conventions, series, several, variables

    if groups := several.by_variable(data, request, notes, report):
        return groups
    given = variables.Opened.of(data, request, notes)
    if not series.is_series(given.variables, given.roles, request):
        grid = variables.grid_of(given, request, notes)
        report(grid.assigned)
        return cells.cells_of(grid, request, notes)
    table = series.as_table(given.variables, given.roles, request, notes)
    stated = {name: x for name, x in given.roles.entries.items() if name in table}
    groups = load_table(table, request, notes, report, stated)
    scored = [
        x.column
        for x in groups.stacks[0].rows.source.schema.roles
        if x.role in (Role.FORECAST, Role.OBSERVED)
    ]
    conventions.refuse_other_units({k: x for k, x in given.variables.items() if k in scored})
    return groups


def input_files(*sources: Data) -> list[Path]:
    """Return the paths of all files that these sources stand for."""
    from .reading import paths_of

    return [path for source in sources for path in paths_of(source)]


def has_a_table_a_model(data: Data) -> bool:
    """Return whether the data are several tables, such as a file or a frame for each model."""
    from .reading import parts_of

    return parts_of(data) is not None
