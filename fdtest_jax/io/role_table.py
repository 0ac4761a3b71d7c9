"""One table says what each column is, and why. It serves tables and xarray data alike."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Generic, TypeVar

from .._text import nearest
from .request import Request

C = TypeVar("C")  # a column of a table, or the name of a variable or coordinate


class Role(StrEnum):
    """A role says what a column, a variable or a coordinate means for the comparison."""

    OBSERVED = "observed"
    FORECAST = "forecast"
    MODEL = "model"
    LEVEL = "level"  # of a quantile
    MEMBER = "member"  # of an ensemble
    EVENT = "event"  # the class or the threshold that a probability is for
    OUTPUT_TYPE = "output type"
    TIME = "time"  # of the outcome
    TIME_PART = "time part"  # such as a month beside its year, or an hour beside its date
    ORIGIN = "origin"  # when the forecast was made
    LEAD = "lead"
    SERIES = "series"
    LONGITUDE = "longitude"  # which tells series apart too, and in which 350 is −10
    QUANTITY = "quantity"  # the variable or its unit, whose losses cannot be pooled
    LABEL = "label"  # any other that a keyword or the table of outcomes names
    KNOWN = "known"  # a label that the user vouches was known before the outcome
    WEIGHTS = "weights"
    SCALE = "scale"
    VINTAGE = "vintage"  # the release of an outcome
    UNUSED = "unused"


OF_SERIES = Role.SERIES, Role.LONGITUDE, Role.QUANTITY
_DECLARABLE = Role.ORIGIN, Role.LEAD, Role.SERIES, Role.KNOWN, Role.UNUSED


class ByKeyword(str):
    """This type marks a reason that is a keyword of the user's. Such a role is never questioned."""


@dataclass(frozen=True)
class Roles(Generic[C]):
    """Each column has one role and the reason for it. The table never changes once it is made."""

    entries: Mapping[C, tuple[Role, str]] = field(default_factory=dict)

    def __contains__(self, column: object) -> bool:
        return column in self.entries

    def of(self, column: C) -> Role | None:
        return self.entries[column][0] if column in self.entries else None

    def all(self, *roles: Role) -> list[C]:
        return [column for column, (role, _) in self.entries.items() if role in roles]

    def one(self, role: Role) -> C | None:
        """Return the first column that has this role, or None."""
        return next(iter(self.all(role)), None)

    def is_declared(self, column: C) -> bool:
        """Return whether a keyword gave the column its role."""
        return column in self.entries and isinstance(self.entries[column][1], ByKeyword)

    def giving(self, column: C, role: Role, reason: str) -> "Roles[C]":
        """Return the table with this role for a column, in place of any that it had."""
        return Roles({**self.entries, column: (role, reason)})

    def adding(self, columns: Iterable[C], role: Role, reason: str) -> "Roles[C]":
        """Return the table with this role for those of the columns that have none yet."""
        new = {column: (role, reason) for column in columns if column not in self.entries}
        return Roles({**self.entries, **new})

    def free(self, columns: Iterable[C]) -> list[C]:
        """Return those of the columns that have no role yet."""
        return [column for column in columns if column not in self.entries]


def declarable(column: str, role: object) -> Role:
    """Return the role that `roles` gives a column, and refuse one that it may not give."""
    if role not in _DECLARABLE:
        raise ValueError(
            f"`roles` gives {column!r} the role {role!r}. {nearest(role, _DECLARABLE)} The other "
            "roles have keywords of their own, such as `time`, `observed` and `model_column`."
        )
    return Role(str(role))


def declared(
    named: Mapping[str, tuple[Role, Iterable[str | None]]],
    request: Request,
    find: Callable[[str, str], C | None],
) -> Roles[C]:
    """Return the roles that the keywords in `named`, and the keyword `roles`, give.

    `find` takes a name and its keyword. It returns the column, or None if another table has it.
    """
    roles: Roles[C] = Roles()
    for keyword, (role, names) in named.items():
        columns = (find(name, keyword) for name in names if name is not None)
        roles = roles.adding(
            (x for x in columns if x is not None), role, ByKeyword(f"named as `{keyword}`")
        )
    for name, given in request.roles.items():
        role, column = declarable(name, given), find(name, "roles")
        if column is None:
            continue
        if roles.of(column) not in (None, role, *[Role.WEIGHTS, Role.SCALE] * (role is Role.KNOWN)):
            raise ValueError(
                f"{name!r} is {roles.entries[column][1]}, and also has the role '{role}' in "
                "`roles`. Leave one of them out."
            )
        roles = roles.giving(column, role, ByKeyword("named in `roles`"))
    for role in (Role.ORIGIN, Role.LEAD):
        if len(roles.all(role)) > 1:
            raise ValueError(f"`roles` names more than one {role}. Keep one.")
    return roles
