"""The checked front door. Its public names are those of `fdtest_jax`."""
