"""One large test in a process of its own, so that its peak memory can be read: large.py N GRID."""

import sys

import numpy as np
from timing import warm

import fdtest_jax as fd

if __name__ == "__main__":
    noise = np.random.default_rng(0).normal(size=(4, int(sys.argv[1])))
    data, target = noise[0] + noise[1:], fd.Quantile(0.05)
    (timing,) = warm([lambda: fd.dominance_test(*data, target, draws=999, grid=sys.argv[2])], 3)
    print(timing.seconds, timing.cores)
