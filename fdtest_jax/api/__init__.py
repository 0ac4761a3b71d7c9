"""The public functions. Here, and only here, keywords become a `TestSpec` and data a `Panel`."""
