"""What a column can be to the entity that its row describes."""

from collections.abc import Mapping, Sequence

from zeroer_pg.engine.problem import EngineError, Table

ROLES = (
    *("given_name", "middle_name", "surname", "full_name", "suffix", "birth_date", "sex"),
    *("email", "phone", "address", "house_number", "unit", "city", "region", "postcode"),
    *("national_id", "company", "title", "coordinates"),
)


def check_roles(roles: Mapping[str, str | None], tables: Sequence[Table]) -> None:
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
