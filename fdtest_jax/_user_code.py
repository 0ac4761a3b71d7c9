"""This module applies a user's function to many values, in a trace or on NumPy arrays."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ._arrays import Array, namespace
from ._compiling import compiled

_CHUNK = 1 << 17  # values in one call on the host


class UserFunction:
    """This class wraps a user's function that is written in `jax.numpy` and gives one number.

    Each test wraps it anew, and so sees today's value of whatever the function reads.
    """

    def __init__(self, fn: Callable[..., Array], argument: str) -> None:
        self.fn: Callable[..., Array] = fn.fn if isinstance(fn, UserFunction) else fn
        self.argument = argument  # the keyword that it came in by
        self.__name__ = getattr(fn, "__name__", "custom").replace("<lambda>", "custom")
        self._executables: dict[str, Callable[..., jax.Array]] = {}

    def __call__(self, *arguments: Array) -> jax.Array:
        try:
            result = jnp.asarray(self.fn(*arguments))
        except (TypeError, jax.errors.JAXIndexError) as error:
            raise ValueError(
                f"`{self.argument}` could not be traced ({str(error).splitlines()[0]}). Check its "
                "arguments, and write it with jax.numpy, with jnp.where in place of `if`."
            ) from error
        if result.size != 1:
            raise ValueError(f"`{self.argument}` gave the shape {result.shape}. Return one number.")
        return result.reshape(())

    def __reduce__(self) -> tuple[type, tuple[Callable[..., Array], str]]:
        return UserFunction, (self.fn, self.argument)  # compiled code cannot be pickled

    def each(self, *columns: Array) -> Array:
        """Return fn(*row) for each row of the columns, in their precision."""
        if namespace(*columns) is jnp:
            return self._mapped(*columns)
        # In chunks of one size, so that a new length compiles nothing.
        count, size = len(columns[0]), max(1, _CHUNK // columns[0][0].size)
        results = []
        with jax.enable_x64(columns[0].dtype == np.float64), jax.set_mesh(None):
            for start in range(0, count, size):
                rows = np.minimum(np.arange(start, start + size), count - 1)
                arguments = [x[rows] for x in columns]
                results.append(np.asarray(self._executable(arguments)(*arguments)))
        return np.concatenate(results)[:count]

    def _mapped(self, *columns: Array) -> jax.Array:
        return jax.vmap(self)(*columns).astype(columns[0].dtype)

    def _executable(self, arguments: list[Array]) -> Callable[..., jax.Array]:
        shapes = repr([(x.shape, x.dtype) for x in arguments])
        if shapes not in self._executables:
            self._executables[shapes] = compiled(self._mapped, *arguments)
        return self._executables[shapes]
