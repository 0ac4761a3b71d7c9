"""`python -m fdtest_jax` is the command `fdtest`."""

from .cli import start

if __name__ == "__main__":
    start()
