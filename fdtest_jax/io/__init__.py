"""Files, frames, xarray data and arrays in; stacks of groups out. Start at `loading.py`."""

from .arrays import from_arrays
from .codes import Codes, is_code
from .columns import MAX_VALUES, as_floats, refuse_unless_finite
from .forms import Matrices, convert_rows, extract_matrix_forecasts, sizes_that_occur, target_for
from .grids import is_gridded
from .groups import Groups, kinds_of
from .loading import input_files, load
from .names import the_model
from .request import Data, Request, Spelling
from .selection import are_determined, is_determined, selection_error
