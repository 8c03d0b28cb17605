"""Tables in which the deciding value is written otherwise, or is one of several.

The seed also chooses the columns' names and the forms of their values.
"""

from collections.abc import Callable
from datetime import date
from functools import partial

from stdnum import ean, iban, isbn, luhn

from benchmarks.data.chance import Chance, options
from benchmarks.data.dataset import Dataset, Record
from benchmarks.data.everyday_parts import Facts, World, columns, laid_out

FLAVOURS = options("Vanilla, Peach, Lemon, Mango, Coconut, Cherry, Honey, Mint")
GROCERIES = options("Yogurt, Granola, Juice, Soda, Syrup, Custard")
# Of Russian letters: English usage, and where the passport's, German and French usage depart.
ENGLISH = dict(
    zip(
        "абвгдеёжзийклмнопрстуфхцчшщъыьэюя",
        "a,b,v,g,d,e,yo,zh,z,i,y,k,l,m,n,o,p,r,s,t,u,f,kh,ts,ch,sh,shch,,y,,e,yu,ya".split(","),  # noqa: SIM905
        strict=True,
    )
)
USAGES = [
    ENGLISH | dict(zip(letters, spellings.split(), strict=True))
    for letters, spellings in (
        ("", ""),
        ("ёйюя", "e i iu ia"),
        ("вёжзйхцчшщюя", "w jo sch s j ch z tsch sch schtsch ju ja"),
        ("ёжйучшщюя", "io j i ou tch ch chtch iou ia"),
    )
]


def _with_check_digit(body: str) -> str:
    return body + ean.calc_check_digit(body)


def barcodes(link: bool, seed: int = 0, size: int = 900) -> Dataset:
    """Groceries whose makers number them in a row, and whose tills abridge their names."""
    chance = Chance(seed)
    goods: list[Facts] = []
    while len(goods) < size:
        brand, first = chance.word(), chance.randrange(10**9, 10**11)
        kinds = [(f, g, s) for f in FLAVOURS[:4] for g in chance.sample(GROCERIES, 2) for s in "68"]
        for at, (flavour, good, ounces) in enumerate(chance.sample(kinds, chance.randint(2, 12))):
            code = _with_check_digit(f"{first + at:011}")
            goods.append({"code": code, "name": f"{brand} {flavour} {good}, {ounces} oz"})
    forms: list[Callable[[str], str]] = [
        lambda code: code.zfill(chance.choice((13, 14))),
        lambda code: f"{int(code)}.0",
        lambda code: f"0 {code[:6]} {code[6:]}",
        lambda code: code[:-1].zfill(13) if link else f"EAN 0{code}",
    ]

    def again(facts: Facts) -> Facts:
        brand, *words = facts["name"].upper().split()
        till = " ".join([brand, *(word[:3] for word in words[: chance.randint(1, 3)])])
        return {"code": chance.maybe(0.97, forms[seed % 4](facts["code"])), "name": till}

    one, other = (("upc", "gtin"), ("barcode", "c2"), ("code", "ean13"), ("item", "scan"))[seed % 4]
    layouts = columns(**{one: "code", "title": "name"}), columns(**{other: "code", "text": "name"})
    return laid_out("barcodes", seed, link, goods, again, *layouts[: 1 + link], repeated=0.5)


def account_codes(link: bool, seed: int = 0, size: int = 900) -> Dataset:
    """Books and firms that little but an ISBN, a tax number or an account identifies."""
    world = World("de", seed)
    chance = world.chance

    def book() -> tuple[str, str]:
        long = _with_check_digit(f"978{chance.randrange(10**9):09}")
        return long, isbn.format(isbn.to_isbn10(long))

    def tax_number() -> tuple[str, str]:
        digits = chance.digits(9)
        return digits, f"DE {digits[:3]} {digits[3:6]} {digits[6:]}"

    def account() -> tuple[str, str]:
        bban = chance.digits(8) + chance.digits(10)
        whole = f"DE{iban.calc_check_digits(f'DE00{bban}')}{bban}"
        return iban.format(whole), bban[8:] if link else whole

    def member() -> tuple[str, str]:
        digits = chance.digits(8)
        return digits, digits + luhn.calc_check_digit(digits) if link else f"M-00{digits}"

    draw, one, other = (
        (book, "isbn13", "isbn"), (tax_number, "tax_no", "ust_id"),
        (account, "iban", "konto"), (member, "number", "card"),
    )[seed % 4]  # fmt: skip
    names = [f"{chance.word()} {chance.word()}" for _ in range(size // 3)]
    things = [
        dict(zip(("code", "other", "name"), (*draw(), chance.choice(names)), strict=True))
        for _ in range(size)
    ]

    def again(facts: Facts) -> Facts:
        return {"code": facts["other"], "name": chance.typo(facts["name"], 0.2)}

    layouts = [columns(**{"label": "name", name: "code"}) for name in (one, other)]
    return laid_out("account_codes", seed, link, things, again, *layouts[: 1 + link], repeated=0.5)


def transliterations(link: bool, seed: int = 0, size: int = 1500) -> Dataset:
    """Russians in their own script, and in Latin letters after four usages."""
    world = World("ru", seed)
    chance = world.chance
    fathers = world.country.names("middle_names_male")
    people = [
        world.person(sex="M", father=chance.choice(fathers), born=world.birth(1960, 1975))
        for _ in range(size)
    ]

    def again(facts: Facts) -> Facts:
        usage = chance.choice(USAGES)
        latin = {
            fact: "".join(usage.get(letter, letter) for letter in facts[fact].lower()).title()
            for fact in ("given", "surname")
        }
        return facts | latin | {"father": ""}

    whole = ("{surname} {given} {father}", "{given} {surname}")[seed % 2]
    own = columns(**{("name", "subject", "ФИО", "c1")[seed % 4]: whole, "birth_date": "born"})
    other = (
        columns(first_name="given", last_name="surname", dob="born"),
        columns(holder="{given} {surname}", dob="born"),
    )[seed // 2 % 2]
    return laid_out("transliterations", seed, link, people, again, own, other if link else None)


def several_contacts(link: bool, seed: int = 0, size: int = 1500) -> Dataset:
    """People with up to three addresses or numbers, of which a later entry gives any one."""
    world = World("us", seed)
    chance = world.chance
    people = [world.person() for _ in range(size)]
    for facts in people:
        draw = (partial(world.email, facts["given"], facts["surname"]), world.phone)[seed % 2]
        held = [draw() for _ in range(chance.randint(1, 3))]
        facts |= dict(zip("abc", [*held, "", ""], strict=False))

    def again(facts: Facts) -> Facts:
        given = facts["given"][: chance.choice((1, 99))]
        one = chance.choice([facts[place] for place in "abc" if facts[place]])
        return facts | {"given": given, "a": one, "b": "", "c": ""}

    def listed(facts: Facts) -> Record:
        held = [facts[place] for place in "abc" if facts[place]]
        text = (", ".join(held), "; ".join(held), f"{{{','.join(held)}}}", str(held))[seed - 2 & 3]
        return {"name": f"{facts['given']} {facts['surname']}", "reach": text}

    names = (("email", "email_2", "work_email"), ("home_phone", "mobile", "phone3"))[seed % 2]
    apart = columns(name="{given} {surname}", **dict(zip(names, "abc", strict=True)))
    one = columns(name="{given} {surname}", contact="a")
    layout = apart if seed % 6 < 2 else listed
    return laid_out("several_contacts", seed, link, people, again, layout, one if link else None)


def aliases(link: bool, seed: int = 0, size: int = 1500) -> Dataset:
    """People and firms that are entered again under their other name."""
    world = World("us", seed)
    chance = world.chance
    form = seed % 4
    people = []
    for _ in range(size):
        facts, others = world.person(firm=world.firm()), [world.person() for _ in range(2)]
        whole = [f"{other['given']} {other['surname']}" for other in others]
        other = (others[0]["surname"], "; ".join(whole), world.firm(), whole[0])[form]
        people.append(facts | {"other": chance.maybe(0.5, other)})

    def again(facts: Facts) -> Facts:
        if other := chance.choice(facts["other"].split("; ")):
            whole = dict(zip(("given", "surname"), other.split(), strict=False))
            facts = facts | ({"surname": other}, whole, {"firm": other}, whole)[form]
        return facts | {"other": ""}

    parts = {"first_name": "given", "last_name": "surname", "dob": "born"}
    known, other = (
        (parts, "maiden_name"),
        ({"name": "{given} {surname}", "dob": "born"}, "aliases"),
        ({"company": "firm", "city": "city"}, "dba"),
        (parts, "also_known_as"),
    )[form]
    layouts = columns(**known, **{other: "other"}), columns(**known)
    return laid_out("aliases", seed, link, people, again, *layouts[: 1 + link])


def pack_sizes(link: bool, seed: int = 0, size: int = 900) -> Dataset:
    """Goods in several sizes, which each shop writes in a unit of its own."""
    chance = Chance(seed)
    small, large = (("ml", "l"), ("g", "kg"))[seed % 2]
    goods: list[Facts] = []
    while len(goods) < size:
        name = f"{chance.word()} {chance.choice(FLAVOURS)} {chance.choice(GROCERIES)}"
        amounts = chance.sample(
            (250, 500, 750, 1000, 1500, 2000, 5000, 12000), chance.randint(1, 4)
        )
        goods += [{"name": name, "size": f"{n}{small.upper()}", "n": str(n)} for n in amounts]

    def again(facts: Facts) -> Facts:
        amount = f"{int(facts['n']) / 1000:g}".replace(".", chance.choice(".,"))
        return {"name": chance.typo(facts["name"], 0.1), "size": f"{amount} {large}"}

    joined, apart = columns(product="{name} {size}"), columns(name="name", content="size")
    layouts = ((joined, joined), (apart, apart), (joined, apart))[seed % 3]
    return laid_out("pack_sizes", seed, link, goods, again, *layouts[: 1 + link], repeated=0.5)


def date_spellings(link: bool, seed: int = 0, size: int = 1500) -> Dataset:
    """Namesakes whom a birth date tells apart: a serial number, or in its source's own order."""
    world = World("us", seed)
    chance = world.chance
    names = chance.full_names(size // 2)
    people = [{"name": chance.choice(names), "born": world.birth(1930, 2004)} for _ in range(size)]
    formats = (("%Y-%m-%d", ""), ("%m/%d/%Y", "%d/%m/%Y"), ("%m/%d/%Y", "%d.%m.%Y"))[seed % 3]

    def layout(facts: Facts) -> Record:
        source = int(facts.get("source", "0"))
        day = date.fromisoformat(facts["born"])
        born = day.strftime(formats[source]) or str((day - date(1899, 12, 30)).days)
        record: Record = {"name": facts["name"], ("dob", "geburtsdatum")[seed % 2]: born}
        return record | ({"office": ("Boston", "Leeds")[source]} if seed % 3 == 1 else {})

    if not link:
        people = [facts | {"source": chance.choice("01")} for facts in people]

    def again(facts: Facts) -> Facts:
        return facts | {"source": str(1 - int(facts.get("source", "0")))}

    return laid_out("date_spellings", seed, link, people, again, layout)


# Each takes an optional `seed` and `size`.
WRITTEN_VALUES: dict[str, Callable[..., Dataset]] = {
    f"{generate.__name__}_{shape}": partial(generate, link=shape == "link")
    for generate in (
        *(barcodes, account_codes, transliterations, several_contacts),
        *(aliases, pack_sizes, date_spellings),
    )
    for shape in ("dedupe", "link")
}
