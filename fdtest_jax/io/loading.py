"""Whatever `compare` is given, as groups. pandas loads only when one of these is called."""

from pathlib import Path

from ..notes import Notes
from .grids import is_gridded, opened
from .groups import Groups
from .request import Data, Request


def load(data: Data, request: Request, notes: Notes) -> Groups:
    """The rows of each `by` group, or of each cell of a grid."""
    from .tables import load_table

    if is_gridded(data):
        data = opened(data, request, notes)
        if isinstance(data, Groups):
            return data
    return load_table(data, request, notes)


def input_files(*sources: Data) -> list[Path]:
    from .reading import paths_of

    return [path for source in sources for path in paths_of(source)]


def has_a_table_a_model(data: Data) -> bool:
    from .reading import parts_of

    return parts_of(data) is not None
