"""What the engine gives back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from zeroer_pg.engine.problem import Cardinality, Example, Floats, Ints, Pairs

DOUBTFUL_PAIRS = 1000  # so many of the candidates nearest to the cut are stored to be found quickly


@dataclass(frozen=True)
class Attribute:
    """One group of features, and the columns that it compares."""

    name: str
    left_columns: tuple[str, ...]  # several for coordinates and for the whole record
    right_columns: tuple[str, ...]
    kind: str  # text, digits, number, date, coordinates, record or rivals
    reason: str = ""  # why these columns were paired: name, content or request
    role: str | None = None  # what the columns hold, such as given_name; None if unknown


@dataclass(frozen=True)
class LeftOut:
    source: str  # left or right
    column: str
    reason: str


@dataclass(frozen=True)
class Feature:
    """A position in the feature vector. The first feature of an attribute is its similarity."""

    name: str
    attribute: str
    match_mean: float
    match_deviation: float
    non_match_mean: float
    non_match_deviation: float


@dataclass(frozen=True)
class CandidateBatch:
    """Scored pairs, sorted by left and then by right ordinal.

    A pair's log-odds are the prior, plus its weights, plus whatever the constraints and verdicts
    changed. They are finite and at least 0.001 from zero, so their sign survives rounding.
    """

    pairs: Pairs
    features: Floats  # (pairs, features) float32; NaN where a value is missing
    weights: Floats  # (pairs, attributes) float32, each exact as a float16; 0 where missing
    log_odds: Floats  # (pairs,) float32


@dataclass(frozen=True)
class SourceCounts:
    """The column that names each row's source."""

    column: str
    sources: Sequence[tuple[str, int]]  # each one's name, which is a value of the table, and rows
    # For each, the share of its rows that have a duplicate in it. A preview has none.
    own_duplicates: Sequence[float] = ()


@dataclass(frozen=True)
class TellingWords:
    """What words add to an attribute's weight. They are values of the table, normalised."""

    attribute: str
    weights: Mapping[str, tuple[float, float]]  # if one record lacks the word, and if both have it


@dataclass(frozen=True)
class Assessment:
    """How far to trust a run, and the counts that show it."""

    trust: Literal["high", "medium", "low"]
    summary: str  # one plain sentence
    matched_share: float  # of the rows, those that have a match
    largest_entity: int  # in rows


@dataclass(frozen=True)
class Overruled:
    """Pairs that would match but for what a rule says of other rows, and may match again."""

    pairs: Pairs
    log_odds: Floats  # without the rule
    rules: Ints  # places among the problem's rules


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """All of a result that does not grow with the tables."""

    attributes: Sequence[Attribute]
    left_out: Sequence[LeftOut]
    features: Sequence[Feature]
    prior_log_odds: float
    cardinality: Cardinality | None  # None in a deduplication
    candidate_count: int
    match_count: int
    entity_count: int
    iterations: int
    converged: bool
    warnings: Sequence[str]
    assessment: Assessment | None = None
    sources: SourceCounts | None = None
    words: TellingWords | None = None
    device: str = "cpu"
    # What `incremental` needs to score new records. Opaque; empty if the method has no such use.
    model: bytes = b""
    # The candidates whose verdicts would teach most, in order.
    questions: Pairs = field(default_factory=Pairs.none)
    # For the verdicts that taught: the left ordinal, the right one, and what the verdict teaches.
    examples: Sequence[tuple[int, int, Example]] = ()


@dataclass(frozen=True, kw_only=True)
class Resolution(Outcome):
    # Every candidate once, in one ascending order across the batches. Computed as it is read.
    candidate_batches: Callable[[], Iterator[CandidateBatch]]
    matches: Pairs  # exactly the candidates above the threshold, sorted
    match_log_odds: Floats
    # For each left row and then each right one, the first that `matches` connects it to.
    entities: Ints
    overruled: Overruled | None = None
    index_shards: Callable[[], Iterator[tuple[int, bytes]]] = field(default=lambda: iter(()))
