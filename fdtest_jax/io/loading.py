"""Whatever `compare` is given, as groups. pandas loads only when one of these is called."""

from pathlib import Path

from ..notes import Notes
from .grids import is_gridded
from .groups import Groups
from .request import Data, Request


def load(data: Data, request: Request, notes: Notes) -> Groups:
    """The rows of each `by` group, or of each cell of a grid."""
    from .tables import load_table

    if not is_gridded(data):
        return load_table(data, request, notes)
    try:
        import xarray  # noqa: F401
    except ImportError:
        raise ValueError("Reading NetCDF needs xarray. The extra 'xarray' installs it.") from None
    from .grids import cells, conventions, series, several, variables

    if groups := several.by_variable(data, request, notes):
        return groups
    given = variables.variables_of(data, request, notes)
    if not series.is_series(given, request):
        return cells.cells_of(given, request, notes)
    groups = load_table(series.as_table(given, request), request, notes)
    roles = groups.stacks[0].rows.source.schema.roles
    conventions.refuse_other_units(
        {k: x for k, x in given.items() if roles.get(k) in ("forecast", "observed")}
    )
    return groups


def input_files(*sources: Data) -> list[Path]:
    from .reading import paths_of

    return [path for source in sources for path in paths_of(source)]


def has_a_table_a_model(data: Data) -> bool:
    from .reading import parts_of

    return parts_of(data) is not None
