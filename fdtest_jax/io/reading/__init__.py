"""Spellings: from bytes or a frame to columns of numbers, times and labels."""

from . import times
from .files import parts_of, paths_of
from .numbers import read_cell
from .source import Reader
from .table import Column, Table, as_label
