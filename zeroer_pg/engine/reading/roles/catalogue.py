"""Every role, with all that the engine knows about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from zeroer_pg.engine.problem import EngineError, Table
from zeroer_pg.engine.reading.language.lexicon import GENERATIONS
from zeroer_pg.engine.reading.roles import value_tests as tests
from zeroer_pg.engine.reading.values.columns import Kind
from zeroer_pg.engine.reading.values.forms import Form
from zeroer_pg.engine.reading.values.row_sample import RowSample

Roles = Mapping[str, str | None]  # by column
Comparison = Literal["full_name", "name", "email", "code", "identifier", "amount", "time"]


@dataclass(frozen=True)
class Role:
    name: str
    # English, without separators. Those after a bar mean the role only as a column's whole name.
    headers: str = ""
    # Whether the values allow what the header suggests. None: the other columns have a say.
    fits: Callable[[RowSample], bool] | None = None
    evident: Callable[[RowSample], bool] | None = None  # whether they show it under any header
    form: Form | None = None
    kind: Kind | None = None  # as which it is read, whatever its values look like
    comparison: Comparison | None = None  # None: by its kind
    weight: float | None = None  # the most that its columns weigh together; None: by their variety
    # What usually makes another entity: another value, or another number within it.
    difference: Literal["value", "number"] | None = None
    unique: bool = False  # equal values overrule any difference
    personal: bool = False  # a header such as `father_dob` makes it someone else's
    nicknames: bool = False
    several: bool = False  # its columns in one table hold a set of values
    parts: tuple[str, ...] = ()  # the roles that make it up, in the order of writing


CATALOGUE = (
    Role(
        "given_name",
        "firstname givenname givennames forename forenames christianname fname firstnm frstnm"
        " | first given fn",
        tests.holds_words,
        form="name", comparison="name", weight=2.0, difference="value",
        personal=True, nicknames=True,
    ),
    Role(
        "middle_name",
        "middlename middlenames middleinitial mname midname secondname patronymic | middle mi",
        tests.holds_words,
        form="name", comparison="name", weight=0.4, personal=True, nicknames=True,
    ),
    Role(
        "surname",
        "lastname surname surnames familyname lname lastnm maidenname | last family ln sname",
        tests.holds_words,
        form="name", comparison="name", weight=1.2, difference="number", personal=True,
    ),
    Role(
        "full_name",
        "fullname",
        lambda c: tests.holds_words(c, 6) and not tests.holds_companies(c),
        form="full_name", comparison="full_name", weight=3.2, difference="number",
        personal=True, nicknames=True, parts=("given_name", "middle_name", "surname", "suffix"),
    ),
    Role(
        "suffix",
        "namesuffix generationalsuffix | suffix generation",
        lambda c: c.share_among(GENERATIONS) >= 0.5,
        tests.holds_generations,
        form="suffix", comparison="code", weight=0.3, difference="value", personal=True,
    ),
    Role(
        "birth_date",
        "dob yob birth birthdate dateofbirth birthday birthyear birthmonth born bdate bday birthdt",
        tests.holds_dates_or_years,
        comparison="code", weight=2.0, difference="value", personal=True,
    ),
    Role(
        "sex",
        "sex gender",
        lambda c: len(c.values) <= 12 and c.typical_words <= 1,
        form="sex", kind="text", comparison="code", weight=0.3, personal=True,
    ),
    Role(
        "email",
        "email emailaddress | mail",
        lambda c: sum("@" in text for text in c.texts) >= 0.5 * len(c.texts),
        tests.spelled(tests.EMAIL),
        form="email", comparison="email", weight=1.5, several=True,
    ),
    Role(
        "phone",
        "phone telephone tel mobile cellphone phonenumber phoneno telno hotline | cell",
        tests.holds_long_numbers,
        tests.spelled(tests.PHONE),
        form="phone", kind="digits", comparison="code", weight=0.8, several=True,
    ),
    Role(
        "address",
        "address addr street streetaddress streetname addressline thoroughfare | road",
        tests.may_hold_addresses,
        form="address", parts=("unit", "house_number", "address", "city", "region", "postcode"),
    ),
    Role(
        "house_number",
        "housenumber houseno housenum housenr streetnumber streetno streetnum buildingnumber"
        " buildingno | house",
        tests.holds_short_numbers,
        form="address", kind="text", comparison="code",
    ),
    Role(
        "unit",
        "apartment apt aptno flatno flatnumber unitno unitnumber | unit flat suite",
        form="address", kind="text",
    ),
    Role("city", "city town suburb locality municipality village", tests.holds_words, form="place"),
    Role(
        "region", "state province county region prefecture | prov", tests.holds_words, form="place"
    ),
    Role(
        "postcode",
        "postcode postalcode postal zip zipcode eircode",
        tests.holds_short_numbers,
        tests.spelled(tests.LETTERED_POSTCODE),
        form="code", kind="digits", comparison="code",
    ),
    Role(
        "national_id",
        "ssn socialsecurity socsec nationalid nationalinsurance nino nhsnumber nhsno taxid"
        " taxnumber taxno vatid vatnumber vatno passportno passportnumber"
        " | ein tin sin vat passport abn",
        tests.holds_long_numbers,
        tests.spelled(tests.NATIONAL_ID),
        form="code", kind="digits", comparison="code", weight=3.0, difference="value",
        unique=True, personal=True,
    ),
    Role(
        "company",
        "company companyname employer organisation organization businessname orgname"
        " | firm org business",
        lambda c: c.reading.kind == "text" and c.share_with_digits < 0.5 and c.typical_words <= 8,
        form="company",
    ),
    Role("title", "title productname itemname | product"),
    Role("size", "| size capacity volume packsize", comparison="name", difference="value"),
    Role("coordinates", evident=lambda c: c.reading.kind == "point", weight=2.5),
    Role(
        "serial_number",
        "serial serialnumber serialno servicetag assettag mac macaddress macaddr hwaddr imei vin"
        " | sn",
        tests.holds_serial_numbers,
        tests.spelled(tests.MAC_ADDRESS),
        form="code", kind="digits", comparison="identifier", weight=8.0, difference="value",
        unique=True,
    ),
    Role(
        "identifier",
        evident=tests.holds_barcodes,
        form="code", kind="digits", comparison="identifier", weight=8.0, difference="value",
        unique=True, several=True,
    ),
    # `entity/` gives these four, by how the rows behave.
    Role("parent_id", form="code", kind="digits", comparison="identifier", weight=1.0),
    Role("reference", form="reference", kind="digits", comparison="identifier", weight=3.0),
    Role("amount", kind="number", comparison="amount", weight=2.5),
    Role("time", form="time", kind="date", comparison="time", weight=3.0),
)  # fmt: skip
ROLES = {role.name: role for role in CATALOGUE}
PARTS = {role.name: role.parts for role in CATALOGUE if role.parts}
NAMES = ("given_name", "surname", "full_name")  # any of them makes a table one of people
EVENT_ROLES = ("reference", "amount", "time")  # and any of these, one of events
NO_ROLE = Role("")


def role_named(name: str | None) -> Role:
    return ROLES.get(name or "", NO_ROLE)


def check_roles(roles: Roles, tables: Sequence[Table]) -> None:
    known = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    for column, role in roles.items():
        if column not in known:
            raise EngineError(
                f'option "roles" names column "{column}", which does not exist',
                f"The columns are: {', '.join(known)}.",
                "42703",
            )
        if role is not None and role not in ROLES:
            raise EngineError(
                f'"{role}" is not a role',
                f"The roles are: {', '.join(ROLES)}. Give null for a column that has none.",
            )


def joint_role(roles: Sequence[str | None]) -> str | None:
    """Of columns that are read as one."""
    if len(set(roles)) == 1:
        return roles[0]
    wholes = (whole for whole, parts in PARTS.items() if set(roles) <= {whole, *parts})
    return next(wholes, None)
