"""The `zeroer` command. Each subcommand has a module, and imports heavy libraries when it runs."""

import click

from zeroer_pg.cli.changes import changes
from zeroer_pg.cli.demo import demo
from zeroer_pg.cli.doctor import doctor
from zeroer_pg.cli.extension import extension
from zeroer_pg.cli.failures import PlainFailures
from zeroer_pg.cli.install import install
from zeroer_pg.cli.match import match
from zeroer_pg.cli.match_tables import match_tables
from zeroer_pg.cli.merge import merge, purge_merges, undo_merge
from zeroer_pg.cli.promotion import export_task, import_task
from zeroer_pg.cli.report import report
from zeroer_pg.cli.review import review
from zeroer_pg.cli.run import run
from zeroer_pg.cli.uninstall import uninstall
from zeroer_pg.cli.worker import worker


@click.group(
    cls=PlainFailures,
    commands=[
        changes,
        demo,
        doctor,
        export_task,
        extension,
        import_task,
        install,
        match,
        match_tables,
        merge,
        purge_merges,
        report,
        review,
        run,
        undo_merge,
        uninstall,
        worker,
    ],
)
@click.version_option(package_name="zeroer-pg")
def main() -> None:
    """Entity resolution inside PostgreSQL, with no labels and no tuning."""
