"""A real worker that lingers in one stage for as long as a file exists: DSN STAGE FILE."""

import logging
import sys
import time
from pathlib import Path

from zeroer_pg.worker import serve
from zeroer_pg.worker.heartbeat import Heartbeat

dsn, paused_stage, flag = sys.argv[1:]
report = Heartbeat.report


def report_and_linger(heartbeat, stage, overall):
    report(heartbeat, stage, overall)
    while stage == paused_stage and Path(flag).exists():
        time.sleep(0.02)
        if stage != "publishing":  # there the server's own check is what is tested
            report(heartbeat, stage, overall)


Heartbeat.report = report_and_linger
logging.basicConfig(level=logging.INFO)
serve(dsn)
