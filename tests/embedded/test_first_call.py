import os
import shutil
import subprocess
import sys

from zeroer_pg import kernels
from zeroer_pg.engine.arrays import alignment
from zeroer_pg.engine.resolve import warm_up


def test_a_piped_call_says_once_that_it_compiles(tmp_path):
    """The calling process finds no saved kernel until the helpers have ended."""
    program = """
import subprocess
from zeroer_pg import kernels
from zeroer_pg.engine.arrays import machine_code
load, wait, ends = machine_code.load, subprocess.Popen.wait, []
machine_code.load = lambda *arguments: load(*arguments) if ends else 1 / 0
subprocess.Popen.wait = lambda process: ends.append(wait(process))
for _ in range(2):
    with kernels.compiling_meanwhile():
        pass
print(set(ends))
"""
    warm_up()
    cache = os.environ.get("NUMBA_CACHE_DIR")  # where warm_up has left the machine code
    for saved in os.listdir(cache) if cache else ():
        if saved.endswith(".kernel"):
            shutil.copy(os.path.join(cache, saved), tmp_path / saved)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("{0}\n", kernels.NOTICE + "\n")


def test_the_second_helper_compiles_the_alignment_that_a_run_uses():
    warm_up()
    used = set(alignment._align._variants)
    alignment.warm_up()
    assert set(alignment._align._variants) == used
