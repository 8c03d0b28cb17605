"""Splink models written for the benchmark's tables, as a user who knows the data would."""

from dataclasses import dataclass

import splink.comparison_level_library as cll
import splink.comparison_library as cl
from splink import block_on

Rule = tuple[str, ...]  # expressions on which the two records must agree


@dataclass(frozen=True)
class Model:
    comparisons: list
    blocking: list[Rule]
    certain: list[Rule]  # rules that only matches satisfy, from which the prior is estimated
    certain_recall: float
    training: list[Rule]  # one session of EM for each
    random_pairs: float = 5e6
    threshold: float = 0.95


def rules(written: list[Rule]) -> list:
    return [block_on(*rule) for rule in written]


def historical(postgres: bool = False) -> Model:
    """The choices of Splink's own example for this table, deduplicate_50k_synthetic."""
    if postgres:
        # That backend has no Jaro-Winkler or Damerau-Levenshtein, which the templates use.
        personal = [
            _by_frequency(cl.LevenshteinAtThresholds("first_name", [1, 2])),
            _by_frequency(cl.LevenshteinAtThresholds("surname", [1, 2])),
            cl.LevenshteinAtThresholds("dob", [1, 2]),
            cl.LevenshteinAtThresholds("postcode_fake", [1, 2]),
        ]
    else:
        personal = [
            cl.ForenameSurnameComparison(
                "first_name", "surname", forename_surname_concat_col_name="both_names"
            ),
            cl.DateOfBirthComparison("dob", input_is_string=True),
            cl.PostcodeComparison("postcode_fake"),
        ]
    area = _start("postcode_fake", 3)
    return Model(
        comparisons=[
            *personal,
            *(_by_frequency(cl.ExactMatch(name)) for name in ("birth_place", "occupation")),
        ],
        blocking=[
            (_start("first_name", 3), _start("surname", 4)),
            *((name, "dob") for name in ("surname", "first_name", "birth_place")),
            *(("postcode_fake", name) for name in ("first_name", "surname")),
            *((area, name) for name in ("dob", "first_name", "surname")),
            (_start("first_name", 2), _start("surname", 2), _start("dob", 4)),
        ],
        certain=[
            ("first_name", "surname", "dob"),
            (_start("first_name", 2), "surname", _start("postcode_fake", 2)),
            ("dob", "postcode_fake"),
        ],
        certain_recall=0.6,
        training=[("first_name", "surname"), ("dob",)],
    )


def people() -> Model:
    """The best of several models tried against the truth.

    Each rule is selective enough for a million rows, and no column is in every rule.
    """
    return Model(
        comparisons=[
            cl.NameComparison("first_name"),
            cl.LevenshteinAtThresholds("birth_date", [1, 2]),
            cl.ExactMatch("gender"),
            _household(),
            cl.LevenshteinAtThresholds("email", 2),
        ],
        blocking=[
            ("birth_date", "surname"),
            ("birth_date", "first_name"),
            ("birth_date", "postcode"),
            ("postcode", "surname"),
            ("postcode", "first_name"),
            ("postcode", _start("street", 6)),
            ("first_name", "surname", _start("birth_date", 4)),
            ("email",),
        ],
        certain=[
            ("first_name", "surname", "birth_date"),
            ("birth_date", "street"),
            ("birth_date", "email"),
        ],
        certain_recall=0.75,
        training=[("birth_date", "first_name", "gender"), ("postcode", "email")],
    )


def _household() -> cl.CustomComparison:
    """One comparison, because a family shares all four columns, and would become one person."""
    postcode, city = cll.ExactMatchLevel("postcode"), cll.ExactMatchLevel("city")
    similar_surname = cll.JaroWinklerLevel("surname", 0.88)
    levels = [
        cll.And(*map(cll.NullLevel, ("surname", "street", "postcode", "city"))),
        cll.And(cll.Or(postcode, city), cll.LevenshteinLevel("street", 5)),
        cll.And(similar_surname, cll.Or(postcode, city)),
        cll.ExactMatchLevel("surname", term_frequency_adjustments=True),
        similar_surname,
        postcode,
        city,
        cll.ElseLevel(),
    ]
    return cl.CustomComparison(levels, "household")


def _by_frequency(comparison: cl.CustomComparison) -> cl.CustomComparison:
    return comparison.configure(term_frequency_adjustments=True)


def _start(column: str, length: int) -> str:
    return f"substr({column}, 1, {length})"
