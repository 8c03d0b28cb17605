"""How much each attribute says about who or what a record is, judged by its role alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences
from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.behaviour import USUAL, Behaviour
from zeroer_pg.engine.reading.fillers import standing_out
from zeroer_pg.engine.reading.language.column_names import mentions, simplified
from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.reading.relevance.unrelated import REMARKS
from zeroer_pg.engine.reading.roles.catalogue import CATALOGUE, EVENT_ROLES, NAMES, PARTS
from zeroer_pg.engine.resolution import Attribute

# The most that the attributes of one family weigh together. What a household shares, and what
# changes over the years, weighs less than what an entity has for good and to itself.
WEIGHTS = {role.name: role.weight for role in CATALOGUE if role.weight} | {
    "subject": 3.0,
    "year": 1.0,
    "place": 1.5,
    "parent": 1.0,
    "detail": 2.0,
    "other": 3.0,
    "record": 2.0,
}
# A firm trades under several names, so its own tax number says as much as a barcode does.
WEIGHTS_OF_THINGS = WEIGHTS | {"national_id": WEIGHTS["identifier"]}
# A person is known by the name. An employer or a purchase is incidental.
WEIGHTS_OF_PEOPLE = WEIGHTS | {"place": 1.0, "other": 1.0, "record": 0.5}
TELLING = np.log(1000)  # a column in which 1 in 1,000 random pairs agree counts in full
LEAST_DETAIL = 0.3  # the variety from which a text tells two events apart, unlike a status
MEASUREMENT = 0.5  # against a text


@dataclass(frozen=True)
class Spread:
    """What a column's values are like in this table."""

    variety: float = 1.0  # from 0 if any two rows agree, to 1
    filled: float = 1.0  # the share of records with a value
    behaviour: Behaviour = USUAL

    @staticmethod
    def of(field: Field) -> "Spread":
        counts = occurrences(field.codes, len(field.strings)).astype(float)
        filled = counts.sum() / len(field.codes)
        counts[standing_out(counts)] = 0  # titles are varied, however many are "Introduction"
        coincidence = (counts @ (counts - 1) + 1) / (counts.sum() ** 2 + 1000)
        return Spread(
            min(-np.log(coincidence) / TELLING, 1),
            filled,
            field.behaviour,
        )


def is_about_people(attributes: Sequence[Attribute]) -> bool:
    return any(attribute.role in NAMES for attribute in attributes)


def families(attributes: Sequence[Attribute], spreads: Sequence[Spread]) -> list[str]:
    """For each attribute, a key of WEIGHTS. The subject is the text that names a thing."""
    found = [_family(attribute) for attribute in attributes]
    texts = [(group, a.role) for group, a in enumerate(attributes) if a.kind == "text"]
    if any(attribute.role in EVENT_ROLES for attribute in attributes):
        for group, _ in texts:
            varied_enough = spreads[group].variety > LEAST_DETAIL
            if (
                found[group] == "other"
                and varied_enough
                and not mentions(attributes[group].name, REMARKS)
            ):
                found[group] = "detail"
    for group, spread in enumerate(spreads):
        if spread.behaviour.parental and found[group] not in (*NAMES, "parent_id"):
            found[group] = "parent"
    texts = [(group, role) for group, role in texts if found[group] != "parent"]
    varied = [group for group, role in texts if role is None and spreads[group].variety > 0.8]
    subjects = [
        *(group for group, _ in texts if spreads[group].behaviour.is_subject),
        *(group for group, role in texts if role in ("company", "title")),
        *(group for group in varied if simplified(attributes[group].name) == "name"),
        *(group for group in varied if not spreads[group].behaviour.holds_codes),
        *(group for group, role in texts if role == "address"),
        *varied,
    ]
    if subjects and not is_about_people(attributes):
        found[subjects[0]] = "subject"
        # A work has one year. Beside a company it is more often that of a transaction.
        if attributes[subjects[0]].role == "title":
            found = [
                "year" if s.behaviour.holds_years else f
                for f, s in zip(found, spreads, strict=True)
            ]
    return found


def _family(attribute: Attribute) -> str:
    if attribute.role in PARTS["address"]:
        return "place"
    return next((key for key in (attribute.role, attribute.kind) if key in WEIGHTS), "other")


def importances(
    attributes: Sequence[Attribute], spreads: Sequence[Spread], families: Sequence[str]
) -> Floats:
    limits = WEIGHTS_OF_PEOPLE if is_about_people(attributes) else WEIGHTS_OF_THINGS
    if any(attribute.role in EVENT_ROLES for attribute in attributes):
        limits = limits | {"record": WEIGHTS_OF_PEOPLE["record"]}  # as text, near times are unlike
    of = np.array(families)
    weights = np.array([limits[family] for family in of])
    for group in np.flatnonzero(np.isin(of, ("place", "parent", "detail", "other"))).tolist():
        measures = attributes[group].kind == "number" and not attributes[group].role
        weights[group] = spreads[group].variety * (MEASUREMENT if measures else 1)
    filled = np.array([spread.filled for spread in spreads])
    for family in set(of):
        total = (weights * filled)[of == family].sum()
        weights[of == family] *= limits[family] / max(total, limits[family])
    # An identifier that may yet be the row's own keeps some of the weight of one.
    for group in np.flatnonzero(of == "parent_id").tolist():
        weights[group] += 2 * (1 - spreads[group].behaviour.parental)
    # A name that is there both whole and in parts is still one name.
    if "full_name" in of and "surname" in of:
        weights[np.isin(of, NAMES)] /= 2
    return weights
