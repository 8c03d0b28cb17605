"""Checks of who may do what in an installation."""

from collections.abc import Iterator

from zeroer_pg.admin.connection import Connection, statements, value

REINSTALL = "Run zeroer install as the owner of schema zeroer."


def problems(connection: Connection) -> Iterator[tuple[str, str]]:
    """Each with its remedy."""
    if not value(connection, "SELECT to_regproc('zeroer._stale_references')"):
        yield "The grants are those of an earlier release.", REINSTALL
        return
    [(lacks_grants, has_stray_grants, api_roles, views)] = connection.execute(
        statements("privileges")
    )
    if lacks_grants:
        yield "The grants are missing, as after a restore without privileges.", REINSTALL
    elif has_stray_grants:
        yield "Other roles have rights on zeroer's internal tables or functions.", REINSTALL
    if api_roles:
        yield (
            f"Roles that serve a public API may use zeroer, and so run any SQL: {api_roles}.",
            "Call zeroer.revoke_use for 'public' and for each of them, and zeroer.grant_use for "
            "the roles that need zeroer.",
        )
    if views:
        yield (
            f"These views show their readers more than the sources allow: {views}.",
            "As the owner of each, call zeroer.create_view or zeroer.create_entity_view again.",
        )
    yield from _stale_references(connection)


def _stale_references(connection: Connection) -> Iterator[tuple[str, str]]:
    [(ownerless, shared, renamed)] = connection.execute(statements("stale_references"))
    if ownerless:
        yield (
            f"The owners of these tasks are gone: {ownerless}.",
            "Give each to another role with zeroer.reassign_task, or call zeroer.drop_task.",
        )
    if shared:
        yield f"These tasks are shared with roles that are gone: {shared}.", REINSTALL
    if renamed:
        yield (
            f"Roles of these tasks have been renamed, and would lose them in a restore: {renamed}.",
            REINSTALL,
        )


def repair(connection: Connection) -> None:
    """What installing the SQL files does anyway, for an extension that needs no update."""
    connection.execute("SELECT zeroer._grant_rights(zeroer._object_ids()), zeroer._secure_views()")
    connection.execute("SELECT zeroer._renew_all_references()")
