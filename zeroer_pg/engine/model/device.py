"""Where the mixture model's arrays live: in host memory, or on a GPU through CuPy."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.model.mixture import Array
from zeroer_pg.engine.problem import EngineError, Settings
from zeroer_pg.engine.runtime import Runtime

FEATURE_NOT_SUPPORTED = "0A000"
INSUFFICIENT_RESOURCES = "53000"

Given = TypeVar("Given")
Found = TypeVar("Found")  # a dataclass with warnings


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


def falling_back_to_cpu(
    resolve: Callable[[Given, Settings, Runtime], Found],
) -> Callable[[Given, Settings, Runtime], Found]:
    """A GPU that has passed the probe may still fail, or be too full for the real data."""

    @wraps(resolve)
    def guarded(problem: Given, settings: Settings, runtime: Runtime) -> Found:
        try:
            return resolve(problem, settings, runtime)
        except Exception as error:
            # CuPy's errors have no base class of their own. Some are in the package cupy_backends.
            if not type(error).__module__.startswith("cupy"):
                raise
            reason = str(error).partition("\n")[0].rstrip(".")
        _release_gpu_memory()
        if settings.device == "gpu":
            raise EngineError(
                f"the GPU failed: {reason}",
                "Free its memory or check its driver, or set device to auto or cpu.",
                INSUFFICIENT_RESOURCES,
            )
        result: Any = resolve(problem, replace(settings, device="cpu"), runtime)
        warning = f"The GPU failed, so the run used the CPU: {reason}."
        return replace(result, warnings=[*result.warnings, warning])

    return guarded


def _release_gpu_memory() -> None:
    import cupy

    with suppress(Exception):  # a GPU that has gone refuses this too
        cupy.get_default_memory_pool().free_all_blocks()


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
