"""Kernels as files of machine code, which run without importing Numba.

That import, and Numba's own way of loading, take longer than a small run. Numba also ignores a
cache that it cannot write to, and the server's user seldom can.

This uses parts of Numba that are private, and a change in them could crash the process. So it
refuses a release that it does not know, and `jit` then does without it.
"""

import ctypes
import hashlib
import os
import pickle
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from zeroer_pg.engine.problem import EngineError

NEWEST_NUMBA = (0, 68)  # to be raised once the engine's tests pass with a later one
SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK", "DISABLE_JIT")
DIGEST_BYTES = 32  # a file begins with the SHA-256 of the rest
ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"
# A function of a C extension takes its module, its arguments and its keywords.
Entry = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)

_in_use: list[object] = []  # what loaded code points to


class Saved(NamedTuple):
    source: int  # a checksum of the files that the kernel is made from
    code: bytes
    entry: str
    imported: list[str]
    constants: dict[str, list[Any]]  # by the symbol of each function's environment


def save(function: Callable[..., Any], source: int, kinds: tuple, compiled: Any) -> None:
    """`compiled` is Numba's result for arguments of these kinds."""
    _check_release()
    path = _paths(function, kinds)[0]
    path.parent.mkdir(exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    with draft.open("wb") as file:
        try:
            content = pickle.dumps(tuple(_saved(source, compiled)))
            file.write(hashlib.sha256(content).digest() + content)
            file.flush()
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def load(function: Callable[..., Any], source: int, kinds: tuple) -> Callable[..., Any]:
    """Raises if there is no file for this source, these kinds of arguments and this processor."""
    _check_release()
    saved = next(each for each in _intact(_paths(function, kinds)) if each.source == source)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    for name in saved.imported:
        if name in _helpers():
            llvm.add_symbol(name, _helpers()[name])
        elif not llvm.address_of_symbol(name):  # LLVM would end the process
            raise LookupError(name)
    engine.add_object_file(llvm.ObjectFileRef.from_data(saved.code))
    engine.finalize_object()
    for name, constants in saved.constants.items():
        environment = _extension("_dynfunc").Environment(function.__globals__)
        environment.consts.extend(constants)
        ctypes.c_void_p.from_address(engine.get_global_value_address(name)).value = id(environment)
        _in_use.append(environment)
    entry = Entry(engine.get_function_address(saved.entry))
    engine.detach()  # never freed: a thread may still be in the code when Python exits
    return lambda *arguments: entry(None, arguments, None)


@cache
def check_executable_memory() -> None:
    """LLVM takes no notice when the system refuses it, and the first kernel then crashes."""
    try:
        llvm.check_jit_execution()
    except PermissionError:
        raise EngineError(
            "the system forbids executable memory, which zeroer's compiled code needs",
            "Allow it (systemd: MemoryDenyWriteExecute=no; SELinux: execmem), or start zeroer "
            "worker where it is allowed.",
            "55000",
        ) from None


@cache
def compiler() -> tuple:
    """The versions and settings that compiled code depends on."""
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    libraries = _numba_version(), llvmlite.__version__, np.__version__.split(".")[:2]
    return python, libraries, [os.environ.get(f"NUMBA_{name}") for name in SETTINGS]


def _intact(paths: list[Path]) -> Iterator[Saved]:
    """Damaged code would crash the process, or compute something else."""
    for path in paths:
        if os.access(path, os.R_OK):
            data = path.read_bytes()
            if hashlib.sha256(data[DIGEST_BYTES:]).digest() == data[:DIGEST_BYTES]:
                yield Saved(*pickle.loads(data[DIGEST_BYTES:]))


def _check_release() -> None:
    if not (0, 0) < _numba_version()[:2] <= NEWEST_NUMBA:
        raise LookupError("an unknown release of Numba")


@cache
def _numba_version() -> tuple[int, ...]:
    """Empty if it is no release."""
    file = _numba_folder() / "_version.py"
    found = file.exists() and re.search(rb'"version": "(\d+)\.(\d+)\.(\d+)"', file.read_bytes())
    return tuple(map(int, found.groups())) if found else ()


def _saved(source: int, compiled: Any) -> Saved:
    from numba.core.environment import lookup_environment

    module = compiled.library._get_module_for_linking().clone()
    symbols = [*module.functions, *module.global_variables]
    for symbol in symbols:
        if symbol.name == "numba_unpickle":
            symbol.name = "zeroer_unpickle"
    imported = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
    names = [s.name for s in symbols if s.name.startswith(ENVIRONMENT_PREFIX)]
    return Saved(
        source,
        compiled.library.codegen._tm.emit_object(module),
        compiled.fndesc.llvm_cpython_wrapper_name,
        imported,
        {name: found.consts for name in names if (found := lookup_environment(name))},
    )


def _paths(function: Callable[..., Any], kinds: tuple) -> list[Path]:
    beside = Path(function.__code__.co_filename).parent / "__pycache__"
    variant = f"{zlib.crc32(repr(kinds).encode()):08x}-{_platform():08x}"
    name = f"{function.__module__}.{function.__qualname__}.{variant}.kernel"
    return [Path(folder, name) for folder in (os.environ.get("NUMBA_CACHE_DIR"), beside) if folder]


@cache
def _platform() -> int:
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return zlib.crc32(repr((processor, compiler())).encode())


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)


@cache
def _helpers() -> dict[str, Any]:
    """The addresses of Numba's C functions, by the names under which kernels call them."""
    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    others = _extension("_helperlib").c_helpers | _extension("_dynfunc").c_helpers
    helpers = {f"numba_{name}": address for name, address in others.items()}
    for name, address in memory.c_helpers.items():
        helpers[name if name.startswith("_") else f"NRT_{name}"] = address
    return helpers | {"zeroer_unpickle": ctypes.cast(_unpickle, ctypes.c_void_p).value}


@ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
def _unpickle(data: int, size: int, checksum: int) -> object:
    """For a kernel that raises or returns an array. Numba's own function would import Numba."""
    return pickle.loads(ctypes.string_at(data, size))


@cache
def _extension(name: str) -> ModuleType:
    """One of Numba's C modules, without the packages around it."""
    full_name = f"numba.{name}"
    if full_name in sys.modules:
        return sys.modules[full_name]
    spec = PathFinder.find_spec(full_name, [str(_numba_folder().joinpath(*name.split(".")[:-1]))])
    assert spec
    module = module_from_spec(spec)
    sys.modules.pop(full_name, None)  # or a later import would not put it in its package
    return module


def _numba_folder() -> Path:
    spec = find_spec("numba")
    assert spec and spec.origin
    return Path(spec.origin).parent
