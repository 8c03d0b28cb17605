"""A tree of dataclasses as an .npz archive: its arrays, and JSON for all the rest.

Only the dataclasses and enums that the root's annotations lead to are written or built, so reading
an archive executes nothing that it names.
"""

import io
import json
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

Root = TypeVar("Root")


def to_bytes(root: Any, version: int) -> bytes:
    allowed = _allowed_classes(type(root))
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        name = type(value).__name__
        if allowed.get(name) is type(value):
            if isinstance(value, Enum):
                return {"enum": [name, value.name]}
            given = {f.name: encode(getattr(value, f.name)) for f in fields(value) if f.init}
            return {"object": [name, given]}
        if isinstance(value, np.ndarray | np.generic):
            arrays[f"array{len(arrays)}"] = value
            return {"array" if isinstance(value, np.ndarray) else "scalar": len(arrays) - 1}
        if isinstance(value, dict):
            return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
        if type(value) in (list, tuple):
            return {name: [encode(item) for item in value]}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        raise TypeError(f"cannot store a value of type {name}")

    tree = json.dumps({"version": version, "root": encode(root)}).encode()
    buffer = io.BytesIO()
    np.savez(buffer, tree=np.frombuffer(tree, np.uint8), **arrays)
    return buffer.getvalue()


def version_of(data: bytes) -> int:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return json.loads(archive["tree"].tobytes())["version"]


def from_bytes(
    data: bytes,
    root: type[Root],
    version: int,
    ignoring: str = "",
    former: Mapping[str, Callable[..., Any]] | None = None,
) -> Root:
    """Raises ValueError for an archive of another version, or of other classes or fields.

    `ignoring` names a stored field of the root that is not read. `former` builds the classes
    whose fields have changed since.
    """
    allowed = {**_allowed_classes(root), **(former or {})}

    def decode(value: Any) -> Any:
        match value:
            case {"enum": [name, member]}:
                return allowed[name][member]
            case {"object": [name, given]}:
                return allowed[name](**{field: decode(item) for field, item in given.items()})
            case {"array": number}:
                return archive[f"array{number}"]
            case {"scalar": number}:
                return archive[f"array{number}"][()]
            case {"dict": items}:
                return {decode(key): decode(item) for key, item in items}
            case {"list": items}:
                return [decode(item) for item in items]
            case {"tuple": items}:
                return tuple(decode(item) for item in items)
        return value

    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        tree = json.loads(archive["tree"].tobytes())
        if tree["version"] != version:
            raise ValueError(f"its format is {tree['version']}, not {version}")
        try:
            _, given = tree["root"]["object"]
            return root(**{name: decode(item) for name, item in given.items() if name != ignoring})
        except (KeyError, TypeError) as error:
            raise ValueError(f"its parts differ: {error}") from error


def _allowed_classes(root: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    pending: list[Any] = [root]
    while pending:
        hint = pending.pop()
        pending += get_args(hint)
        if isinstance(hint, type) and hint.__name__ not in found:
            if is_dataclass(hint):
                found[hint.__name__] = hint
                pending += get_type_hints(hint).values()
            elif issubclass(hint, Enum):
                found[hint.__name__] = hint
    return found
