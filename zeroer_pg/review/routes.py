"""The page's addresses. Each checks its input and hands it to the review."""

import json
from typing import Any

import psycopg
from flask import Blueprint, Flask, Response, abort, jsonify, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from zeroer_pg.review.database import Unavailable
from zeroer_pg.review.entities import ORDERS
from zeroer_pg.review.guard import Guard
from zeroer_pg.review.members import Record
from zeroer_pg.review.session import Review
from zeroer_pg.user_error import ZeroerError
from zeroer_pg.verdict import AUDIT, PURPOSES, TEACH, Verdict

MOST_QUESTIONS = 1000
MOST_BYTES = 10_000_000  # of a request
# The report brings its own policy on what it may load. The sandbox keeps it from this origin.
REPORT_POLICY = "sandbox; frame-ancestors 'self'"


def create_app(review: Review, guard: Guard) -> Flask:
    app = Flask(__package__, static_url_path=f"/{guard.token}/static")
    app.config["MAX_CONTENT_LENGTH"] = MOST_BYTES
    guard.protect(app)
    app.add_url_rule(f"/{guard.token}/", "page", lambda: app.send_static_file("page.html"))
    app.register_blueprint(_api(review), url_prefix=f"/{guard.token}")
    for kind in (ZeroerError, psycopg.Error, HTTPException):
        app.register_error_handler(kind, _failure)
    return app


def _api(review: Review) -> Blueprint:
    api = Blueprint("api", __name__)
    api.before_request(_check_body)
    api.add_url_rule("/task", "task", review.description)
    api.add_url_rule("/counts", "counts", review.counts)
    api.add_url_rule("/group-counts", "group_counts", review.group_counts)
    api.add_url_rule("/summary", "summary", review.summary)
    api.add_url_rule("/quality", "quality", review.quality)
    api.add_url_rule("/learning", "learning", review.learner.state)

    @api.get("/questions")
    def questions() -> ResponseReturnValue:
        purpose = _choice(request.args, "purpose", (TEACH, AUDIT))
        return review.questions(min(_number("count"), MOST_QUESTIONS), purpose)

    @api.get("/surroundings")
    def surroundings() -> ResponseReturnValue:
        return review.surroundings(*(_field(request.args, f, str) for f in ("left_id", "right_id")))

    @api.get("/entities")
    def entities() -> ResponseReturnValue:
        order = _choice(request.args, "order", ORDERS)
        return review.entities(_field(request.args, "search", str), order, _number("offset"))

    @api.get("/report")
    def report() -> ResponseReturnValue:
        return review.report(), {"Content-Security-Policy": REPORT_POLICY}

    @api.post("/verdicts")
    def decide() -> ResponseReturnValue:
        verdicts = [
            Verdict(
                _field(each, "left_id", str),
                _field(each, "right_id", str),
                _field(each, "is_match", bool | None),
                _choice(each if "purpose" in each else request.json, "purpose", PURPOSES),
            )
            for each in _field(request.json, "verdicts", list)
        ]
        review.decide(verdicts)
        return {}

    @api.post("/approve")
    def approve() -> ResponseReturnValue:
        body = request.json
        return review.approve(_field(body, "entity_id", int), _field(body, "digest", str))

    @api.post("/split")
    def split() -> ResponseReturnValue:
        sources = tuple(review.task.tables)
        records = [
            Record(_choice(each, "source", sources), _field(each, "record_id", str))
            for each in _field(request.json, "records", list)
        ]
        if not records:
            abort(400, "Choose the records to split off.")
        return review.split(records)

    @api.post("/join")
    def join() -> ResponseReturnValue:
        one, other = _field(request.json, "one", int), _field(request.json, "other", int)
        if one == other:
            abort(400, "Choose two different groups.")
        return review.join(one, other)

    @api.post("/finish")
    def finish() -> ResponseReturnValue:
        response = jsonify({})
        response.call_on_close(review.finished.set)
        return response

    return api


def _check_body() -> None:
    """Refuses JSON that is valid, but that Python or the database cannot take."""
    try:
        json.dumps(request.get_json(silent=True), ensure_ascii=False).encode()
    except RecursionError:
        abort(400, "The request is nested too deeply.")
    except UnicodeEncodeError:
        abort(400, "The request holds text that is not valid Unicode.")


def _field(body: Any, name: str, kind: Any) -> Any:
    if not isinstance(body, dict) or name not in body or not isinstance(body[name], kind):
        abort(400, f"The request lacks a valid {name}.")
    return body[name]


def _choice(body: Any, name: str, choices: tuple[str, ...]) -> str:
    if (value := _field(body, name, str)) not in choices:
        abort(400, f"{name} must be {' or '.join(choices)}.")
    return value


def _number(name: str) -> int:
    value = request.args.get(name, -1, int)
    if not 0 <= value < 2**31:
        abort(400, f"{name} must be a whole number.")
    return value


def _failure(error: Exception) -> Response:
    """In plain text, which no browser reads as markup. 503 tells the page to try again."""
    if isinstance(error, HTTPException):
        return Response(error.description, error.code, mimetype="text/plain")
    if isinstance(error, psycopg.Error):
        error = ZeroerError.from_psycopg(error)
    return Response(
        str(error), 503 if isinstance(error, Unavailable) else 409, mimetype="text/plain"
    )
