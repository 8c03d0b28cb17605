"""What a column can be to the entity that its row describes."""

from collections.abc import Mapping, Sequence

from zeroer_pg.engine.problem import EngineError, Table

ROLES = (
    *("given_name", "middle_name", "surname", "full_name", "suffix", "birth_date", "sex"),
    *("email", "phone", "address", "house_number", "unit", "city", "region", "postcode"),
    *("national_id", "company", "title", "size", "coordinates"),
)
NAMES = ("given_name", "surname", "full_name")
# The roles that several columns can make up, and their parts in the order of writing.
PARTS = {
    "full_name": ("given_name", "middle_name", "surname", "suffix"),
    "address": ("unit", "house_number", "address", "city", "region", "postcode"),
}

Roles = Mapping[str, str | None]  # by column


def check_roles(roles: Roles, tables: Sequence[Table]) -> None:
    known = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    for column, role in roles.items():
        if column not in known:
            raise EngineError(
                f'option "roles" names column "{column}", which does not exist',
                f"The columns are: {', '.join(known)}.",
                "42703",
            )
        if role is not None and role not in ROLES:
            raise EngineError(
                f'"{role}" is not a role',
                f"The roles are: {', '.join(ROLES)}. Give null for a column that has none.",
            )


def joint_role(roles: Sequence[str | None]) -> str | None:
    """Of columns that are read as one."""
    if len(set(roles)) == 1:
        return roles[0]
    wholes = (whole for whole, parts in PARTS.items() if set(roles) <= {whole, *parts})
    return next(wholes, None)
