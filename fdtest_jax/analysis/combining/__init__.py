"""This package combines the models, using what was known at each origin. Start at `joining.py`."""

from .handing import GROUP, combination_frame, predictions, weights_frame
from .joining import with_combinations, with_combinations_named
