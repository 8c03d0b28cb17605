"""What the tests of messy tables share."""

from tests.sql_helpers import match, matches, rows, value


def f1(db, task):
    return value(db, "SELECT f1 FROM zeroer.evaluate(%s, 'truth')", task)


def pairs(db, task):
    return {(int(left), int(right)) for left, right, _ in matches(db, task)}


def left_out(db, task):
    """The reason for each `source.column`."""
    columns = value(db, "SELECT left_out FROM zeroer.tasks WHERE task = %s", task)
    return {f"{c['source']}.{c['column']}": c["reason"] for c in columns}


def paired(db, task):
    """The kind of each pair of columns, as `left=right`."""
    attributes = value(db, "SELECT attributes FROM zeroer.tasks WHERE task = %s", task)
    return {
        f"{'+'.join(a['left_columns'])}={'+'.join(a['right_columns'])}": a["kind"]
        for a in attributes
        if a["kind"] not in ("record", "rivals", "digits")
    }


def link(db, left, right):
    """Matches two queries, and returns the task."""
    db.execute(f"""DROP TABLE IF EXISTS a, b;
        CREATE TABLE a AS {left}; CREATE TABLE b AS {right}""")
    return match(db, "'a', 'b'")


def similarities(db, task, attribute):
    """Of the true pairs; None where a value is missing."""
    query = """SELECT e.similarity
        FROM truth t
        JOIN zeroer.candidates c ON (c.left_id, c.right_id) = (t.left_id::text, t.right_id::text)
        CROSS JOIN zeroer.explain(c.task, c.left_id, c.right_id) e
        WHERE c.task = %s AND e.attribute = %s"""
    return [similarity for (similarity,) in rows(db, query, task, attribute)]
