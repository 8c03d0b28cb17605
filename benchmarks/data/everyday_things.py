"""Tables of homes, firms and products in which one number or letter makes another entity."""

from benchmarks.data.chance import options
from benchmarks.data.dataset import Dataset, from_records
from benchmarks.data.everyday_parts import (
    LEGAL_FORMS,
    Facts,
    World,
    columns,
    laid_out,
    misspelt,
)

NUMERALS = options("I, II, III, IV, V, VI, VII, VIII, IX, X, XI, XII")
GOODS = options("Memory Card, Flash Drive, Portable SSD, Tablet, Smartphone, Media Player")
PRAISE = options("New, Genuine, Free Shipping, Retail Pack, High Speed, 2 Year Warranty")


def flats(link: bool, seed: int = 0, size: int = 1800) -> Dataset:
    """American homes: blocks of flats, and rows of houses that differ only in their number."""
    world = World("us", seed)
    chance = world.chance
    homes: dict[tuple[str, str], Facts] = {}
    while len(homes) < size:
        home = world.home()
        number, road = home["street"].split(" ", 1)
        if chance.happens(0.5):
            doors = chance.choice(("AB", "ABCD", ["01", "02", "03"]))
            units = [
                f"{floor + 1}{door}" for floor in range(chance.randint(1, 3)) for door in doors
            ]
            found = [home | {"unit": f"Apartment {unit}"} for unit in units]
        else:
            numbers = range(int(number), int(number) + 2 * chance.randint(1, 6), 2)
            found = [home | {"street": f"{each} {road}", "unit": ""} for each in numbers]
        homes |= {(each["street"], each["unit"]): each for each in found}

    def again(facts: Facts) -> Facts:
        unit = facts["unit"].replace("Apartment ", chance.choice(("Apt ", "Apt. ", "Unit ", "#")))
        return world.retyped(facts) | {"unit": unit}

    joined = columns(property="{street} {unit}, {city} {postcode}")
    split = columns(street="street", apt="unit", city="city", zip="postcode")
    return laid_out(
        "flats", seed, link, list(homes.values()), again, joined, split, 0.5 if link else 0.3
    )


def numbered_series(link: bool, seed: int = 0, size: int = 1500) -> Dataset:
    """Names of firms, of which some are funds and vehicles that differ in a numeral or a year."""
    world = World("us", seed)
    chance = world.chance
    names: list[str] = []
    while len(names) < size:
        stem, count, first = chance.word(), chance.randint(2, 8), chance.randint(2005, 2018)
        series = (
            [f"{stem} Growth Fund {numeral} Limited" for numeral in NUMERALS[:count]],
            [
                f"{stem} Auto Receivables {first + at // 2}-{'AB'[at % 2]} L.L.C."
                for at in range(count)
            ],
            [f"{stem} Property Holdings No. {at + 1} Limited" for at in range(count)],
        )
        names += chance.choice(series) if chance.happens(0.12) else [world.firm()]

    def again(facts: Facts) -> Facts:
        name = misspelt(chance.abbreviate(facts["firm"], LEGAL_FORMS, 0.6), chance, 0.3)
        return {"firm": name.upper() if chance.happens(0.3) else name}

    entities = [{"firm": name} for name in dict.fromkeys(names)]
    return laid_out("numbered_series", seed, link, entities, again, columns(issuer="firm"))


def model_numbers(link: bool, seed: int = 0, size: int = 1200) -> Dataset:
    """Products whose families differ in a model number or a capacity, as two shops word them."""
    world = World("us", seed)
    chance = world.chance
    brands = [chance.word() for _ in range(25)]
    products: list[Facts] = []
    while len(products) < size:
        family = {
            "brand": chance.popular(brands),
            "line": chance.word(),
            "kind": chance.choice(GOODS),
        }
        letters, first = chance.letters(2), chance.randint(10, 80) * 10
        for model in range(chance.randint(1, 3)):
            for power in range(least := chance.randint(4, 6), least + chance.randint(1, 3)):
                price = (2**power * 0.4 + 10 * model + 8) * chance.uniform(0.8, 1.6)
                own = {"model": f"{letters}-{first + 10 * model}", "size": f"{2**power}GB"}
                products.append(family | own | {"price": f"{price:.2f}", "praise": ""})

    def again(facts: Facts) -> Facts:
        return facts | {
            "model": facts["model"].replace("-", chance.choice(("-", "", " "))),
            "size": facts["size"].replace("GB", chance.choice(("GB", " GB", " gb"))),
            "kind": misspelt(facts["kind"], chance, 0.1) if chance.happens(0.85) else "",
            "praise": chance.maybe(0.5, chance.choice(PRAISE)),
            "price": chance.maybe(0.8, f"{float(facts['price']) * chance.uniform(0.85, 1.15):.2f}"),
        }

    one = columns(product="{brand} {line} {model} {size} {kind} {praise}", price="price")
    other = columns(item="{praise} {brand} {size} {kind}, {line} {model}", cost="price")
    return laid_out("model_numbers", seed, link, products, again, one, other)


def chain_branches(link: bool, seed: int = 0, size: int = 900) -> Dataset:
    """Shops, half of them branches of chains that give one name, hotline and site for all."""
    world = World("gb", seed)
    chance = world.chance
    shops: list[Facts] = []
    while len(shops) < size:
        name = f"{chance.word()} {chance.choice(('Bakery', 'Pharmacy', 'Coffee', 'Books', 'Gym'))}"
        chain = {"shop": name, "phone": world.phone(), "site": f"{name.split()[0].lower()}.example"}
        branches = chance.randint(3, 40) if chance.happens(0.05) else 1
        shops += [chain | world.home() for _ in range(branches)]

    def again(facts: Facts) -> Facts:
        return world.retyped(facts) | {"shop": misspelt(facts["shop"], chance, 0.15)}

    layout = columns(
        store="shop", street="street", town="city", postcode="postcode", hotline="phone", web="site"
    )
    return laid_out("chain_branches", seed, link, shops, again, layout)


def dirty_names(link: bool, seed: int = 0, size: int = 5000, listed: int = 60) -> Dataset:
    """Payees as clerks typed them, against the list of suppliers. A tenth are not on it."""
    world = World("us", seed)
    chance = world.chance
    suppliers = [world.firm() for _ in range(listed)]

    def typed(name: str) -> str:
        name = name.rsplit(" ", 1)[0] if chance.happens(0.3) else name
        name = misspelt(chance.abbreviate(name, LEGAL_FORMS, 0.6), chance, 0.4)
        return chance.choice((str, str, str.upper, str.lower))(name)

    payments = []
    for row in range(size):
        known = chance.happens(0.9)
        number = chance.popular(range(listed)) if known else listed + row
        payments.append((number, {"payee": typed(suppliers[number] if known else world.firm())}))
    listing = [(number, {"supplier": name}) for number, name in enumerate(suppliers)]
    return from_records("dirty_names", seed, payments, listing if link else None)


def short_codes(link: bool, seed: int = 0, size: int = 3000) -> Dataset:
    """Shipments without a word in them: each column is shared by many, and all together by none."""
    world = World("us", seed)
    chance = world.chance
    depots = [chance.letters(3) for _ in range(40)]
    draws = {
        "origin": lambda: chance.popular(depots),
        "target": lambda: chance.popular(depots),
        "carrier": lambda: world.code("A9"),
        "batch": lambda: world.code("A999"),
        "sent": lambda: world.birth(2022, 2023),
        "payloads": lambda: str(chance.randint(1, 60)),
    }
    shipments = [{fact: draw() for fact, draw in draws.items()} for _ in range(size)]

    def again(facts: Facts) -> Facts:
        fact = chance.choice(list(draws))
        return facts | {fact: chance.choice((facts[fact], draws[fact](), ""))}

    return laid_out("short_codes", seed, link, shipments, again, columns(**{f: f for f in draws}))
