"""A comparison refuses data beyond these limits, before it would run out of memory or time."""

from dataclasses import dataclass

_LIMITS = {
    "unpacked bytes": (3 << 29, "Name fewer models or files, or keep only the rows that you need."),
    "rows": (50_000_000, "Name fewer models or files, or test the rows in parts."),
    "characters in a line": (1_000_000, "Keep only the columns that you need."),
    "models": (2_000, "Name those to compare; or, if these are no models, the `model_column`."),
    "groups": (100_000, "Give `by` a column with fewer values."),
    "locations": (2_000_000, "Select a region, or coarsen the grid."),
    "forecast values": (500_000_000, "Name fewer models, or keep fewer rows with `where`."),
}


def limit(what: str) -> int:
    return _LIMITS[what][0]


def check(what: str, count: int) -> None:
    """Refuse a count that exceeds the limit of this name."""
    most, remedy = _LIMITS[what]
    if count > most:
        raise ValueError(f"The data have more than {most:,} {what}, which is the limit. {remedy}")


@dataclass
class Budget:
    """A budget counts the bytes and rows that all files of one table have taken so far."""

    size: int = 0
    rows: int = 0

    def spend(self, size: int = 0, rows: int = 0) -> None:
        self.size, self.rows = self.size + size, self.rows + rows
        check("unpacked bytes", self.size)
        check("rows", self.rows)
