"""This package holds the public functions."""
