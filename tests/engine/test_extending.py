"""A role and a language are each added in one place, as docs/development.md shows."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import zeroer_pg

GUIDE = (Path(__file__).parents[2] / "docs" / "development.md").read_text()
PROBE = """
import json
from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.importance import Spread
from zeroer_pg.engine.comparing.layout import Layout, comparison_of
from zeroer_pg.engine.problem import Problem, Table
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.runtime import Runtime

table = Table.of({
    "cyfenw": ["Pugh", "Bevan", "Probert"],
    "cyfeiriad": ["1 Ffordd Caergybi", "1 Ff Caergybi", "7 Stryd Fawr"],
    "number_plate": ["CU57 ABC", "cu57abc", "CA12 XYZ"],
})
plan, [values] = make_plan(Problem(table), Runtime())
layout = Layout(plan.attributes)
agreement = Agreement.of(layout, [Spread()] * len(plan.attributes), 3)
weights = agreement.importances
telling = {difference.group for difference in agreement.differences}
print(json.dumps({
    a.role: [len(values[a.name].strings), comparison_of(a), weights[at], at in telling]
    for at, a in enumerate(plan.attributes[:-1])
}))
"""


def example(heading):
    return re.search(rf"### {heading}\n.*?```\w+\n(.*?)```", GUIDE, re.DOTALL)[1]


def test_the_guides_role_and_language_take_effect(tmp_path):
    shutil.copytree(Path(zeroer_pg.__file__).parent, tmp_path / "zeroer_pg")
    reading = tmp_path / "zeroer_pg" / "engine" / "reading"
    (reading / "language" / "lexicons" / "welsh.toml").write_text(example("Adding a language"))
    catalogue = reading / "roles" / "catalogue.py"
    opening = "CATALOGUE = (\n"
    catalogue.write_text(catalogue.read_text().replace(opening, opening + example("Adding a role")))

    found = json.loads(subprocess.check_output([sys.executable, "-c", PROBE], cwd=tmp_path))

    assert list(found) == ["surname", "address", "plate"]
    assert found["address"][0] == 2  # the two spellings of the road are one value
    assert found["plate"] == [2, "code", 2.5, True]
