"""Does one forecast dominate another? The sign randomization test of Ehm and Krüger (2018)."""

import lazy_loader

from ._version import __version__

# The names in `__init__.pyi` load on first use, so that `fdtest --help` need not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
