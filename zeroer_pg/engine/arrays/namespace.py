"""The functions of the array API standard for an array, wherever it lives."""

from typing import Any

import array_api_compat
import numpy as np

NUMPY_FOLLOWS_THE_STANDARD = np.lib.NumpyVersion(np.__version__) >= "2.1.0"


def array_namespace(array: Any) -> Any:
    # The wrapper for NumPy imports all of it, which takes a tenth of a second.
    if NUMPY_FOLLOWS_THE_STANDARD and isinstance(array, np.ndarray | np.generic):
        return np
    return array_api_compat.array_namespace(array)
