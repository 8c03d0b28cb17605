"""What only some formats need, and a plain install leaves out."""

from importlib.util import find_spec

from zeroer_pg.user_error import ZeroerError


def require_pyarrow() -> None:
    if find_spec("pyarrow") is None:
        raise ZeroerError(
            "Parquet needs the package pyarrow", "Install it with: pip install pyarrow"
        )
