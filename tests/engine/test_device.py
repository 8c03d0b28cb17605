import sys
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.data import people
from zeroer_pg.engine.model.device import choose_device
from zeroer_pg.engine.problem import EngineError, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime


def fail_without_a_driver(array):
    raise RuntimeError("cudaErrorInsufficientDriver")


def test_the_cpu_copies_nothing():
    array, device = np.arange(3.0), choose_device("cpu")
    assert device.name == "cpu"
    assert device.get(device.put(array)) is array


@pytest.mark.parametrize(
    ("cupy", "cause"),
    [
        (None, "needs CuPy"),
        (SimpleNamespace(asarray=fail_without_a_driver), "no usable GPU: cudaErrorInsufficient"),
    ],
)
def test_without_a_gpu_auto_falls_back_and_gpu_says_why(monkeypatch, cupy, cause):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    assert choose_device("auto").name == "cpu"
    with pytest.raises(EngineError, match=cause) as raised:
        choose_device("gpu")
    assert "device to cpu" in raised.value.hint


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_gpu_that_is_full_after_the_probe_leaves_auto_to_the_cpu(monkeypatch, method):
    full = type("OutOfMemoryError", (MemoryError,), {"__module__": "cupy.cuda.memory"})

    def put(array):
        if array.size > 4:
            raise full("Out of memory allocating 512 bytes.")
        return array

    cupy = SimpleNamespace(asarray=put, asnumpy=np.asarray, linalg=np.linalg)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    problem = people(200).problem()
    on_cpu, fallen = (
        resolve(problem, Settings(method=method, device=device), Runtime())
        for device in ("cpu", "auto")
    )
    assert fallen.device == "cpu"
    assert np.array_equal(fallen.matches.keys(), on_cpu.matches.keys())
    assert "The GPU failed, so the run used the CPU: Out of memory" in fallen.warnings[-1]
    with pytest.raises(EngineError, match="the GPU failed: Out of memory"):
        resolve(problem, Settings(method=method, device="gpu"), Runtime())


@pytest.mark.gpu
@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("link", [False, True])
def test_the_gpu_finds_what_the_cpu_finds(method, link):
    if choose_device("auto").name != "gpu":
        pytest.skip("no GPU")
    problem = people(2000, link=link).problem()
    on_cpu, on_gpu = (
        resolve(problem, Settings(method=method, device=device), Runtime())
        for device in ("cpu", "gpu")
    )
    assert (on_cpu.device, on_gpu.device) == ("cpu", "gpu")
    assert len(on_cpu.matches) > 0
    assert np.array_equal(on_gpu.matches.keys(), on_cpu.matches.keys())
    np.testing.assert_allclose(on_gpu.match_log_odds, on_cpu.match_log_odds, atol=0.05, rtol=0.01)
