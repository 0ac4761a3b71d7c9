"""Search for counterexamples to the one-sided Anderson inequality (section 3.3 of the paper).

For independent centred Gaussian X and Y, the claim is P(g(X) ≤ b) ≥ P(g(X + Y) ≤ b) wherever the
right side is at least ½. Below ½ it is false, and the search must find that.
"""

import argparse
import functools

import jax
import jax.numpy as jnp

FUNCTIONALS = {
    "T1": lambda x: jnp.maximum(x, 0).sum(-1),
    "T2": lambda x: (jnp.maximum(x, 0) ** 2).sum(-1),
    "sup": lambda x: x.max(-1),
}
SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 0.95)  # where b is put
THRESHOLD = 4  # standard errors; fewer give false violations


def gaussian(key: jax.Array, dimension: int, draws: int) -> jax.Array:
    """Draws with a random covariance, whose eigenvalues may be far apart."""
    keys = jax.random.split(key, 3)
    scales = jnp.exp(jax.random.normal(keys[0], (dimension, 1)))
    root = scales * jax.random.normal(keys[1], (dimension, dimension))
    return jnp.matmul(jax.random.normal(keys[2], (draws, dimension)), root, precision="highest")


def violations(key: jax.Array, dimension: int, draws: int) -> jax.Array:
    """For one pair of covariances: (functionals, 2), whether below ½ and from ½ up it fails."""
    pilot = 500  # these choose b, so that the others can judge it
    x, y = (gaussian(part, dimension, pilot + draws) for part in jax.random.split(key))
    found = []
    for g in FUNCTIONALS.values():
        bounds = jnp.quantile(g(x + y)[:pilot], jnp.array(SHARES))[:, None]
        narrow, wide = (1.0 * (g(z)[None, pilot:] <= bounds) for z in (x, x + y))
        excess = wide - narrow
        fails = excess.mean(1) > THRESHOLD * excess.std(1) / draws**0.5
        claimed = wide.mean(1) >= 0.5
        found.append(jnp.stack([(fails & ~claimed).any(), (fails & claimed).any()]))
    return jnp.stack(found)


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def search(key: jax.Array, dimension: int, covariances: int, draws: int) -> jax.Array:
    """How many of the random covariances give a violation, vmapped 20 at a time."""
    keys = jax.random.split(jax.random.fold_in(key, dimension), covariances)
    return jax.lax.map(lambda key: violations(key, dimension, draws), keys, batch_size=20).sum(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3, 4, 5, 10, 20])
    parser.add_argument("--covariances", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    if min(*flags.dimensions, flags.covariances, flags.draws) < 1:
        parser.error("give numbers of at least 1")
    print(f"Violations among {flags.covariances:,} random pairs of covariances")
    print("dimension  functional  below 1/2  from 1/2 up")
    for dimension in flags.dimensions:
        counts = search(jax.random.key(flags.seed), dimension, flags.covariances, flags.draws)
        for name, (below, above) in zip(FUNCTIONALS, counts.tolist(), strict=True):
            print(f"{dimension:9}  {name:10}  {below:9}  {above:11}")


if __name__ == "__main__":
    main()
