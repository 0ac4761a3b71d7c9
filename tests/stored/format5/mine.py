import jax

import fdtest_jax as fd

SIZE = 1.0


def design(key, n, *, worse):
    y, a, b = jax.random.normal(key, (3, n))
    return fd.Sample(y + SIZE * worse * a, y + b, y)
