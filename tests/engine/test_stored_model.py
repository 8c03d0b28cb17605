"""The stored model's format."""

import io
import json
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pytest

from zeroer_pg.engine.incremental.serialising import from_bytes, to_bytes
from zeroer_pg.engine.incremental.stored_model import FORMAT, StoredModel
from zeroer_pg.engine.problem import EngineError


class Colour(Enum):
    RED = 1


@dataclass
class Leaf:
    numbers: np.ndarray
    colour: Colour


@dataclass
class Tree:
    leaves: dict[str, Leaf | None]
    others: tuple


def test_a_tree_comes_back_as_it_was():
    others = (2**64 - 1, float("inf"), np.float32(0.1), ["é"], {"array": 0})
    tree = Tree({"a": Leaf(np.eye(2, dtype=np.float16), Colour.RED), "b": None}, others)
    assert repr(from_bytes(to_bytes(tree, 1), Tree, 1)) == repr(tree)


def test_only_annotated_classes_are_written_or_built():
    with pytest.raises(TypeError, match="Tree"):
        to_bytes(Leaf(Tree({}, ()), Colour.RED), 1)
    described = json.dumps({"version": 1, "root": {"object": ["Tree", {}]}}).encode()
    archive = io.BytesIO()
    np.savez(archive, tree=np.frombuffer(described, np.uint8))
    with pytest.raises(ValueError, match="parts differ"):
        from_bytes(archive.getvalue(), Leaf, 1)


def test_another_format_asks_for_a_full_run():
    with pytest.raises(EngineError, match="cannot use the stored model") as raised:
        StoredModel.from_bytes(to_bytes(Tree({}, ()), FORMAT + 1))
    assert "zeroer.run" in raised.value.hint
