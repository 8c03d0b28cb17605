"""Tables of people who are easily taken for each other, or who are hard to know again."""

from anyascii import anyascii

from benchmarks.data.dataset import Dataset, from_records
from benchmarks.data.everyday_parts import Facts, World, columns, laid_out
from benchmarks.data.population import NICKNAMES


def households(link: bool, seed: int = 0, size: int = 1500) -> Dataset:
    """A German club whose families give one e-mail address and phone for all their members."""
    world = World("de", seed)
    members: list[Facts] = []
    while len(members) < size:
        family = [world.person(born=world.birth(1965, 1988))]
        for _ in range(world.chance.choice((0, 1, 1, 2, 3))):
            sex = world.chance.choice("FM")
            given = world.given_name(sex, [member["given"] for member in family])
            family.append(family[0] | {"sex": sex, "given": given, "born": world.birth(2005, 2020)})
        members += family
    shared = {"Telefon": "phone", "Anschrift": "street", "PLZ": "postcode", "Ort": "city"}
    split = columns(Vorname="given", Nachname="surname", Geburtsdatum="day", Mail="email", **shared)
    joined = columns(member="{surname}, {given}", born="born", contact="email", **shared)

    def layout(facts: Facts) -> dict:
        return split(facts | {"day": world.day(facts["born"])})

    return laid_out("households", seed, link, members, world.retyped, layout, joined)


def twins(link: bool, seed: int = 0, size: int = 2500) -> Dataset:
    """British patients with the birth date in three columns. One in 15 has a twin."""
    world = World("gb", seed)
    patients: list[Facts] = []
    while len(patients) < size:
        patients.append(first := world.person(born=world.birth(1995, 2022)))
        if world.chance.happens(0.07):
            sex = world.chance.choice("FM")
            patients.append(first | {"sex": sex, "given": world.given_name(sex, [first["given"]])})
    named = columns(
        forename="given", family_name="surname", gender="sex", addr="street", pc="postcode"
    )

    def split(facts: Facts) -> dict:
        year, month, day = facts["born"].split("-") if facts["born"] else ("", "", "")
        return named(facts) | {"birth_day": day, "birth_month": month, "birth_year": year}

    def whole(facts: Facts) -> dict:
        sex = {"F": "female", "M": "male"}[facts["sex"]]
        return named(facts | {"sex": sex}) | {"dob": world.day(facts["born"])}

    return laid_out("twins", seed, link, patients, world.retyped, split, whole)


def generations(link: bool, seed: int = 0, size: int = 1200) -> Dataset:
    """Donors without birth dates. Some fathers and sons differ only in Sr, Jr or III."""
    world = World("us", seed)
    donors: list[Facts] = []
    while len(donors) < size:
        donor = world.person(suffix="")
        related = donor["sex"] == "M" and world.chance.happens(0.2)
        suffixes = world.chance.choice((("Sr.", "Jr."), ("Jr.", "III"), ("Sr.", "Jr.", "III")))
        donors += [donor | {"suffix": suffix} for suffix in suffixes] if related else [donor]

    def again(facts: Facts) -> Facts:
        return world.retyped(facts) | {"suffix": facts["suffix"].rstrip(".")}

    home = {"street": "street", "town": "city", "zip": "postcode"}
    joined = columns(donor="{given} {surname} {suffix}", **home)
    split = columns(first="given", last="surname", suffix="suffix", **home)
    return laid_out("generations", seed, link, donors, again, joined, split)


def movers(link: bool, seed: int = 0, size: int = 2000) -> Dataset:
    """French contacts. Many have a new home or employer, and most keep their e-mail address."""
    world = World("fr", seed)
    chance = world.chance
    firms = [world.firm() for _ in range(size // 8)]
    contacts = [world.person(firm=chance.popular(firms)) for _ in range(size)]

    def again(facts: Facts) -> Facts:
        changes = world.home() if chance.happens(0.45) else {}
        if chance.happens(0.45):
            changes |= {"firm": chance.popular(firms), "phone": world.phone()}
        if not changes and chance.happens(0.3):
            changes = {"email": world.email(facts["given"], facts["surname"])}
        return world.retyped(facts | changes, gaps=0.02)

    french = columns(
        prénom="given", nom="surname", courriel="email", société="firm", téléphone="phone",
        adresse="street", ville="city",
    )  # fmt: skip
    english = columns(
        contact="{given} {surname}", email="email", employer="firm", tel="phone",
        address="{street}, {city}",
    )  # fmt: skip
    return laid_out("movers", seed, link, contacts, again, french, english)


def namesakes(link: bool, seed: int = 0, size: int = 3000) -> Dataset:
    """Spanish taxpayers. Some share name, town and year of birth, and differ in their number."""
    world = World("es", seed)
    payers: list[Facts] = []
    while len(payers) < size:
        payer = world.person()
        copies = 2 if world.chance.happens(0.05) else 1
        payers += [
            payer | {"year": payer["born"][:4], "number": world.code("99999999A")}
            for _ in range(copies)
        ]

    def again(facts: Facts) -> Facts:
        number = facts["number"]
        if world.chance.happens(0.05):
            number = number[:3] + number[4] + number[3] + number[5:]
        return world.retyped(facts) | {"number": number}

    layout = columns(
        nombre="given", apellidos="surname", año_nacimiento="year", municipio="city", dni="number"
    )
    return laid_out("namesakes", seed, link, payers, again, layout)


def nicknames(link: bool, seed: int = 0, size: int = 800) -> Dataset:
    """Couples in columns without names. Whoever has a nickname mostly gives it the second time."""
    world = World("us", seed)
    people: list[Facts] = []
    while len(people) < size:
        people.append(first := world.person())
        if world.chance.happens(0.3):
            shared = {fact: first[fact] for fact in ("surname", "street", "city", "postcode")}
            people.append(world.person(sex="M" if first["sex"] == "F" else "F", **shared))

    def again(facts: Facts) -> Facts:
        familiar = world.chance.happens(0.8) and NICKNAMES.get(facts["given"])
        return world.retyped(facts) | ({"given": familiar} if familiar else {})

    layout = columns(c1="given", c2="surname", c3="born", c4="street", c5="city", c6="postcode")
    return laid_out("nicknames", seed, link, people, again, layout)


def other_scripts(link: bool, seed: int = 0, size: int = 1000) -> Dataset:
    """Russians whose names are entered again in Latin letters, by one of two conventions."""
    world = World("ru", seed)
    people = [world.person() for _ in range(size)]

    def again(facts: Facts) -> Facts:
        endings = world.chance.choice(({}, {"ий": "y", "я": "ia", "ю": "iu", "й": "i", "х": "h"}))
        latin = {}
        for fact in ("given", "surname"):
            name = facts[fact]
            for letters, spelled in endings.items():
                name = name.replace(letters, spelled)
            latin[fact] = anyascii(name).replace("'", "")
        return world.retyped(facts | latin)

    layout = columns(passenger="{surname} {given}", born="born", city="city")
    return laid_out("other_scripts", seed, link, people, again, layout)


def customers(link: bool, seed: int = 0, size: int = 3500) -> Dataset:
    """Ordinary customers: a little of every kind of noise, and columns that mean nothing."""
    world = World("us", seed)
    chance = world.chance
    people: list[Facts] = []
    while len(people) < size:
        people.append(first := world.person())
        if chance.happens(0.2):
            shared = ("surname", "street", "city", "postcode", *["phone"] * chance.happens(0.5))
            partner = world.person(**{fact: first[fact] for fact in shared})
            people += [partner] * (partner["given"] != first["given"])
    people = [world.retyped(person, typos=0.01, gaps=0.12) for person in people]

    def again(facts: Facts) -> Facts:
        changes = world.home() if chance.happens(0.12) else {}
        if chance.happens(0.15):
            changes["email"] = world.email(facts["given"], facts["surname"])
        if chance.happens(0.15):
            changes["phone"] = world.phone()
        if chance.happens(0.2):
            changes["given"] = NICKNAMES.get(facts["given"], facts["given"])
        if facts["sex"] == "F" and chance.happens(0.04):
            changes["surname"] = world.surname()
        return world.retyped(facts | changes, gaps=0.12)

    def with_noise(facts: Facts) -> Facts:
        tier, since = chance.choice(("basic", "plus", "gold")), world.birth(2015, 2024)
        return facts | {"tier": tier, "since": since, "spent": f"{chance.expovariate(0.004):.2f}"}

    shop = columns(
        FirstName="given", LastName="surname", Email="email", Phone="phone", BirthDate="born",
        Street="street", City="city", Zip="postcode", Tier="tier", SignedUp="since", Spent="spent",
    )  # fmt: skip
    billing = columns(
        customer_name="{given} {surname}", billing_address="{street}, {city} {postcode}",
        mobile="phone", e_mail="email", balance="spent",
    )  # fmt: skip
    return laid_out(
        "customers", seed, link, people, again,
        lambda facts: shop(with_noise(facts)), lambda facts: billing(with_noise(facts)),
    )  # fmt: skip


def tiny_list(seed: int = 0, size: int = 5000, listed: int = 25) -> Dataset:
    """A short list of people, two thirds of whom are in a large table with other columns."""
    world = World("gb", seed)
    people = [world.person() for _ in range(size + listed // 3)]
    short = columns(who="{surname}, {given}", lives_at="{street}, {city}")
    long = columns(given="given", family="surname", road="street", town="city", dob="born")
    left = [(number, short(world.retyped(people[number]))) for number in range(listed)]
    right = [(number, long(people[number])) for number in range(listed // 3, len(people))]
    return from_records("tiny_list", seed, left, right)
