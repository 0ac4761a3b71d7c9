"""This package stores a study: its folder, its record and its p-values."""
