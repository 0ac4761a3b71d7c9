"""Bytes and frames become columns of numbers, times and labels here."""

from . import times
from .column import Column, as_label, spread_rows
from .files import parts_of, paths_of
from .numbers import read_cell
from .source import Reader
from .table import Table
