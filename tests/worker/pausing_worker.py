"""A real worker that lingers in one stage for as long as a file exists.

The tests fork their workers from one process that has imported this, and so has loaded the engine.
"""

import logging
import time

from zeroer_pg.engine.resolve import warm_up
from zeroer_pg.hosts.heartbeat import Heartbeat
from zeroer_pg.worker import serve

warm_up()


def serve_pausing(dsn, paused_stage, flag):
    report = Heartbeat.report

    def report_and_linger(heartbeat, stage, overall):
        report(heartbeat, stage, overall)
        while stage == paused_stage and flag.exists():
            time.sleep(0.02)
            if stage != "publishing":  # there the server's own check is what is tested
                report(heartbeat, stage, overall)

    Heartbeat.report = report_and_linger
    logging.basicConfig(level=logging.INFO)
    serve(dsn)
