"""Functions for the test cluster to import."""

import os
import time

from zeroer_pg.engine.problem import EngineError


def wait_while_exists(path, batch):
    while path.exists():
        time.sleep(0.02)


def length_of(arrays, place):
    return len(arrays[place])


def refuse(shared, batch):
    raise EngineError("no good", "Try another.")


def die_on_first(shared, batch):
    if batch == 0:
        os._exit(1)
