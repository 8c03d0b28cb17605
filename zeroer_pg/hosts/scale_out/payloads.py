"""Values as they travel to a Dask cluster and back, with no copy of their large arrays.

Dask is given payloads because it would look for tasks inside tuples and lists, and may hand
over arrays that are misaligned or read-only, which the kernels are not compiled for.
"""

import io
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np

LARGE_BYTES = 1 << 16


@dataclass(frozen=True, eq=False)
class Payload:
    pickled: bytes  # with a place in `arrays` for each large array or string of bytes
    arrays: list[np.ndarray]

    @staticmethod
    def of(value: object) -> "Payload":
        file = io.BytesIO()
        pickler = _Pickler(file)
        pickler.dump(value)
        return Payload(file.getvalue(), pickler.arrays)

    def opened(self) -> Any:
        return _Unpickler(self).load()

    def __sizeof__(self) -> int:
        """By this, Dask's workers manage their memory."""
        return len(self.pickled) + sum(array.nbytes for array in self.arrays)


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.arrays: list[np.ndarray] = []
        self._places: dict[int, int] = {}

    def persistent_id(self, part: Any) -> tuple[int, bool] | None:
        """Its place, and whether it is bytes."""
        if type(part) not in (np.ndarray, bytes):
            return None
        array = np.frombuffer(part, np.uint8) if type(part) is bytes else part
        if array.nbytes < LARGE_BYTES:
            return None
        if id(part) not in self._places:
            self._places[id(part)] = len(self.arrays)
            self.arrays.append(array)
        return self._places[id(part)], array is not part


class _Unpickler(pickle.Unpickler):
    def __init__(self, payload: Payload) -> None:
        super().__init__(io.BytesIO(payload.pickled))
        self._arrays = payload.arrays

    def persistent_load(self, key: tuple[int, bool]) -> np.ndarray | bytes:
        place, is_bytes = key
        array = self._arrays[place]
        if is_bytes:
            return array.tobytes()
        if not (array.flags.aligned and array.flags.writeable):
            self._arrays[place] = array.copy("K")
        return self._arrays[place]
