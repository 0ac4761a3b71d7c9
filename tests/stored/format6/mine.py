import jax

import fdtest_jax as fd


def design(key, n, *, worse):
    y, a, b = jax.random.normal(key, (3, n))
    return fd.Sample(y + worse * a, y + b, y, extras={"variance": worse**2})


def spread(key, sample):
    variance = ((sample.first - sample.observed) ** 2).mean()
    return {"bias": variance - sample.extras["variance"], "is_high": variance > 1.5}
