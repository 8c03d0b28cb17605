"""Kernels are cached even if the private parts of Numba that zeroer uses have changed."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys
{change}
from zeroer_pg.engine.arrays.jit import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), sum(double.stats.cache_hits.values()))
"""
IMPORT = "from zeroer_pg.engine.arrays import read_only_cache as private; "
CHANGES = {
    "a name is gone": "sys.modules['zeroer_pg.engine.arrays.read_only_cache'] = None",
    "a constructor differs": IMPORT + "private._ReadOnlyCache.__init__ = lambda self: None",
    "a method differs": IMPORT + "private._ReadOnlyCache._load_overload = lambda self: None",
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_public_cache_stands_in(tmp_path, change):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM.format(change=CHANGES[change]))
    outputs = [subprocess.check_output([sys.executable, program], text=True) for _ in range(2)]
    assert outputs == ["42 0\n", "42 1\n"]
