from zeroer_pg.cli import main

main(prog_name="zeroer")
