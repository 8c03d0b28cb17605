"""Kernels load without Numba, and from its cache if the private parts that this uses change."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys
import numpy as np
from zeroer_pg.engine.arrays import machine_code
from zeroer_pg.engine.arrays.jit import kernel, step
{change}

@step
def times(number, factor):
    return factor * number

@kernel
def total(numbers):
    if not len(numbers):
        raise ValueError("none")
    return np.full(1, times(numbers.sum(), {factor}))

"""


@pytest.fixture
def output(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def run(last_lines, change="", factor=2):
        program, text = tmp_path / "program.py", PROGRAM.format(change=change, factor=factor)
        text += "exec(sys.argv[1])"
        if not program.exists() or program.read_text() != text:
            program.write_text(text)
        return subprocess.check_output([sys.executable, program, last_lines], text=True).strip()

    return run


def test_a_saved_kernel_runs_without_numba_until_its_source_or_its_arguments_change(output):
    whole = "print(*total(np.arange(7)), 'numba' in sys.modules);"
    assert [output(whole), output(whole)] == ["42 True", "42 False"]
    strided = "print(*total(np.arange(7)[::2]), *total(np.arange(7) / 4));"
    assert output(whole + strided) == "42 False\n24 10.5"
    raising = "try: total(np.arange(0))\nexcept ValueError as error: print(error)"
    assert output(raising) == "none"
    assert output(whole, factor=3) == "63 True"


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:500],
        lambda data: data.replace(b"\x7fELF", b"\x7fELG"),
    ],
)
def test_a_damaged_file_is_replaced(output, tmp_path, damage):
    whole = "print(*total(np.arange(7)), 'numba' in sys.modules)"
    output(whole)
    [file] = tmp_path.glob("__pycache__/*.kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert [output(whole), output(whole)] == ["42 True", "42 False"]


def test_a_change_in_an_imported_step_is_noticed(output, tmp_path):
    part = "from zeroer_pg.engine.arrays.jit import step\n@step\ndef factor(): return {}"
    whole = "print(*total(np.arange(7)))"
    for factor, expected in ((2, "42"), (10, "210")):
        (tmp_path / "part.py").write_text(part.format(factor))
        assert output(whole, "from part import factor", "factor()") == expected


def test_a_process_that_outlives_an_upgrade_saves_nothing_for_the_new_source(output):
    upgrade = "text = open(__file__).read(); open(__file__, 'w').write(text.replace(' 2)', ' 3)'));"
    whole = "print(*total(np.arange(7)))"
    assert [output(upgrade + whole), output(whole, factor=3)] == ["42", "63"]


@pytest.mark.parametrize(
    "change", ["np.__version__ = '2.0.0'", "os.environ['NUMBA_BOUNDSCHECK'] = '1'"]
)
def test_neither_cache_serves_another_compiler(output, change):
    hits = "print(*total(np.arange(7)), sum(total.decorated.stats.cache_misses.values()))"
    output(hits)
    later = f"import os, numba; {change}; numba.config.reload_config(); {hits}"
    assert output(later) == "42 1"


def test_an_unknown_release_of_numba_neither_loads_nor_saves_machine_code(output, tmp_path):
    unknown, whole = "machine_code.NEWEST_NUMBA = (0, 1);", "total(np.arange(7));"
    output(unknown + whole)
    assert not list(tmp_path.glob("__pycache__/*.kernel"))
    output(whole)
    assert output(unknown + whole + "print('numba' in sys.modules)") == "True"


@pytest.mark.parametrize("change", ["del machine_code._saved", "machine_code._helpers = dict"])
def test_the_public_cache_stands_in(output, change):
    hits = "print(*total(np.arange(7)), sum(total.decorated.stats.cache_hits.values()))"
    assert [output(hits, change), output(hits, change)] == ["42 0", "42 1"]


def test_the_engine_loads_neither_numba_nor_scipy_to_deduplicate():
    program = """
import sys
from zeroer_pg.engine.problem import Problem, Settings, Table
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.hosts.inline import child
resolve(Problem(Table.of({"name": ["ada king", "ada kings", "alan"]})), Settings(), Runtime())
print(sorted({"numba", "scipy"} & set(sys.modules)))
"""
    outputs = [subprocess.check_output([sys.executable, "-c", program]) for _ in range(2)]
    assert outputs[1].strip() == b"[]"


def test_only_a_real_compilation_is_announced(output):
    heard = """from zeroer_pg.engine.arrays.jit import announcing
with announcing(lambda: print('compiling')): total(np.arange(7)), total(np.arange(7.0))"""
    no_machine_code = "del machine_code._saved"
    assert [output(heard, no_machine_code), output(heard, no_machine_code)] == ["compiling", ""]


def test_python_cannot_call_a_step(output):
    calling = "try: times(2, 3)\nexcept TypeError as error: print(error)"
    assert output(calling) == "only a kernel can call times"
