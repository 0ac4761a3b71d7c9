"""This package reads files, frames, xarray data and arrays into stacks of groups.

Start at `loading.py`.
"""

from .arrays import from_arrays
from .codes import Codes
from .columns import MAX_VALUES, as_floats, refuse_unless_finite
from .forms import Matrices, convert_rows, extract_matrix_forecasts, sizes_that_occur, target_for
from .grids import is_gridded
from .groups import Groups, Report, kinds_of
from .loading import input_files, load
from .names import the_model
from .new_forecasts import load_new
from .request import Data, Request, Spelling
from .role_table import OF_SERIES
from .selection import first_selecting, selection_error, selects_on_outcome
from .values import REMEDY, codes_message, first_codes
