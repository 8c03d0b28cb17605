"""A lookup, the same inside the server and in the client."""

from typing import Any

from zeroer_pg.engine.incremental.lookup import GIVEN, look_up
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.store.published import SIDES, PublishedResult
from zeroer_pg.store.session import Session

MODELS_KEPT = 4

# Loading a model takes longer than a lookup.
_models: dict[tuple[int, str], StoredModel] = {}


def answer(session: Session, **request: Any) -> list[dict[str, Any]]:
    """Takes the keys of `zeroer._lookup_request`, and gives what `zeroer._lookup_rows` takes."""
    run_id, model_id = request["run_id"], request["model_id"]
    result = PublishedResult(
        lambda name, *arguments: session.rows(f"_read_{name}", run_id, *arguments),
        request["plan"],
        request["encoding"],
    )
    for side, row in enumerate(request["fields"]):
        result.offer(side, GIVEN, row)
    stored = _models.get((run_id, model_id))
    if stored is None:
        if (data := result.model()) is None:
            return []  # a run has just replaced the result, which the caller notices
        if len(_models) >= MODELS_KEPT:
            _models.clear()
        stored = _models[run_id, model_id] = StoredModel.from_bytes(data)
    return [
        {"side": SIDES[found.side], "ordinal": found.ordinal, "log_odds": found.log_odds}
        for found in look_up(stored, result, request["threshold"])
    ]
