"""Where the mixture model's arrays live: in host memory, or on a GPU through CuPy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.model.mixture import Array
from zeroer_pg.engine.problem import EngineError

FEATURE_NOT_SUPPORTED = "0A000"


@dataclass(frozen=True)
class Device:
    name: Literal["cpu", "gpu"]
    put: Callable[[NDArray], Array]  # host to device; on the CPU, the same array
    get: Callable[[Array], NDArray]  # and back


CPU = Device("cpu", np.asarray, np.asarray)


def choose_device(requested: Literal["auto", "cpu", "gpu"]) -> Device:
    if requested == "cpu":
        return CPU
    try:
        return _gpu()
    except EngineError:
        if requested == "gpu":
            raise
        return CPU


def _gpu() -> Device:
    try:
        import cupy
    except ImportError as error:
        raise EngineError(
            "device gpu needs CuPy, which could not be imported",
            "Install zeroer-pg with its gpu extra where the engine runs, or set device to cpu.",
            FEATURE_NOT_SUPPORTED,
        ) from error
    try:
        # CuPy imports without a driver and loads CUDA's libraries on first use, so only a
        # computation proves that the kernel compiler, cuBLAS and cuSOLVER are all there.
        identity = cupy.asarray(np.eye(2))
        cupy.asnumpy(cupy.linalg.cholesky(identity @ identity + identity))
    except Exception as error:
        raise EngineError(
            f"device gpu found no usable GPU: {error}",
            "Check the NVIDIA driver and CUDA libraries where the engine runs, "
            "or set device to cpu.",
            FEATURE_NOT_SUPPORTED,
        ) from error
    return Device("gpu", cupy.asarray, cupy.asnumpy)
