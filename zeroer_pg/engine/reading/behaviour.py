"""What the plan has found out about an attribute, beyond its role."""

from dataclasses import dataclass

from zeroer_pg.engine.reading.values.transliteration import Folding


@dataclass(frozen=True)
class Behaviour:
    holds_codes: bool = False  # or URLs
    holds_years: bool = False
    is_subject: bool = False  # it names what a row is about
    parental: float = 0.0  # from 0 to 1: how surely it describes a parent, such as a row's book
    tolerance: float = 0.0  # of an event's time: the days by which two entries may differ
    # The columns that hold values of their own, of which any may agree. The others make one value.
    alternatives: tuple[str, ...] = ()
    folding: Folding = "nothing"


USUAL = Behaviour()
