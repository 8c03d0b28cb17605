"""Synthetic business tables: rows that are events, identifiers of a parent, and placeholders.

The seed also chooses the columns' names, and how common each difficulty is.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta

from benchmarks.data.chance import ADJECTIVES, NOUNS, Chance, options
from benchmarks.data.dataset import Dataset, from_records
from benchmarks.data.everyday_parts import Facts, World, misspelt

NEW_YEAR = datetime(2024, 1, 1)


def _table(
    name: str,
    seed: int,
    headers: str,
    rows: Sequence[Facts],
    again: Callable[[Facts], Facts],
    repeated: float = 0.08,
) -> Dataset:
    """`headers` has each fact's possible names, as in `who: vendor, payee; when: date`."""
    chance = Chance(seed + 1)
    choices = [entry.split(":") for entry in headers.split(";")]
    names = {fact.strip(): chance.choice(options(names)) for fact, names in choices}
    entered = list(enumerate(rows))
    entered += [(at, row | again(row)) for at, row in enumerate(rows) if chance.happens(repeated)]
    records = [(at, {names[fact]: str(row[fact]) for fact in names}) for at, row in entered]
    return from_records(name, seed, records)


def _days(chance: Chance, monthly: bool) -> Iterator[datetime]:
    """A day in each month, or a few days of the year."""
    day = chance.randint(1, 28)
    if monthly:
        return (datetime(2024, month, day) for month in range(1, 13))
    return (NEW_YEAR + timedelta(at) for at in chance.sample(range(365), chance.randint(1, 9)))


def _money(chance: Chance) -> str:
    return f"{chance.lognormvariate(6, 1.2):.2f}"


def bills(seed: int = 0, size: int = 1500) -> Dataset:
    """Numbers are keyed again in other ways, and two bills of a day may have one amount."""
    world = World(("us", "de", "gb")[seed % 3], seed)
    chance, rows = world.chance, []
    while len(rows) < size:
        vendor, rent, monthly = world.firm(), _money(chance), chance.happens(0.3)
        prefix, number = chance.choice(("INV-", "", "R/", "2024-")), chance.randint(100, 90_000)
        for day in sorted(_days(chance, monthly)):
            amount = rent if monthly else _money(chance)
            for _ in range(1 + chance.happens(0.03)):
                number += chance.randint(1, 9)
                rows.append({"who": vendor, "ref": f"{prefix}{number:06}", "sum": amount})
                rows[-1] |= {"day": day.date().isoformat(), "when": world.day(str(day.date()))}
                rows[-1] |= {"clerk": chance.choice(("ann", "raj", "mo")), "money": "EUR"}

    def again(row: Facts) -> Facts:
        ref, later = (
            row["ref"],
            datetime.fromisoformat(row["day"]) + timedelta(chance.randint(1, 9)),
        )
        slip = chance.choice((
            {"ref": ref.replace("-", " ")}, {"ref": ref.lstrip("INVR/-0")}, {"ref": ref + "A"},
            {"who": misspelt(row["who"], chance, 1)}, {"when": world.day(str(later.date()))}, {},
        ))  # fmt: skip
        return slip | {"clerk": chance.choice(("ann", "raj", "mo"))}

    headers = """who: supplier, Vendor Name, payee, Lieferant; ref: bill_no, InvoiceNo, reference,
        Rechnungsnummer; when: bill_date, Date, issued_on, Rechnungsdatum; sum: total, gross_amount,
        Betrag, amt; money: currency; clerk: entered_by, clerk"""
    return _table("bills", seed, headers, rows, again)


def payments(seed: int = 0, size: int = 1500) -> Dataset:
    """Every entry gets a new number, and standing orders repeat their reference."""
    world = World("gb", seed)
    chance, rows = world.chance, []
    while len(rows) < size:
        payee, rent, monthly = world.firm(), _money(chance), chance.happens(0.4)
        contract = world.code("AA-99999")
        for day in _days(chance, monthly):
            rows.append({"no": world.code("P9999999"), "who": payee, "when": str(day.date())})
            rows[-1] |= {"sum": rent if monthly else _money(chance)}
            rows[-1] |= {"ref": contract if monthly else world.code("AA-99999")}
            rows[-1] |= {"how": chance.choice(("transfer", "cheque", "direct debit"))}

    def again(row: Facts) -> Facts:
        later = datetime.fromisoformat(row["when"]) + timedelta(chance.randint(0, 2 * (seed % 2)))
        return {"no": world.code("P9999999"), "when": str(later.date()), "who": row["who"].upper()}

    headers = """no: payment_id, txn_no; who: payee, beneficiary, counterparty; when: paid_on,
        value_date, payment_date; sum: amount, debit, amount_paid; how: method"""
    return _table("payments", seed, headers + "; ref: reference" * (seed % 3 > 0), rows, again)


def card_charges(seed: int = 0, size: int = 2000) -> Dataset:
    """The same coffee every day and sometimes twice a day, and a few charges twice in a minute."""
    world = World("us", seed)
    chance, rows = world.chance, []
    shops = [f"{chance.word()} {chance.choice(('Cafe', 'Market', 'Fuel'))}" for _ in range(40)]

    def at(moment: datetime) -> Facts:
        stamps = {"when": moment, "day": moment.date(), "clock": moment.time()}
        unix = int((moment - datetime(1970, 1, 1)).total_seconds())
        return {k: str(v) for k, v in stamps.items()} | {"unix": str(unix)} | numbered()

    def numbered() -> Facts:
        return {"no": world.code("ch_A9AA99A9A9")}

    while len(rows) < size:
        card, haunt = world.code("**** 9999"), chance.popular(shops)
        for day in chance.sample(range(45), chance.randint(3, 30)):
            usual = chance.happens(0.6)
            charge = {"card": card, "shop": haunt if usual else chance.popular(shops)}
            charge["sum"] = "5.00" if usual else f"{chance.lognormvariate(3, 1):.2f}"
            moment = NEW_YEAR + timedelta(day, chance.randint(7 * 3600, 11 * 3600))
            rows.append(charge | at(moment))
            if chance.happens(0.08):
                rows.append(charge | at(moment + timedelta(minutes=chance.randint(20, 400))))

    def again(row: Facts) -> Facts:
        return at(datetime.fromisoformat(row["when"]) + timedelta(0, chance.randint(1, 55)))

    time = ("when: charged_at, timestamp, created_at", "day: date; clock: time", "unix: created")
    headers = "no: transaction_id, auth_code; card: card, card_number, account; shop: merchant"
    headers += f"; sum: amount, total; {time[seed % 3]}"
    return _table("card_charges", seed, headers, rows, again, 0.04)


def orders(seed: int = 0, size: int = 1500) -> Dataset:
    """A row for each line of an order, and many lines at one price."""
    world = World("us", seed)
    chance, rows, number = world.chance, [], 50_000
    goods = [f"{chance.choice(ADJECTIVES)} {chance.choice(NOUNS)}".title() for _ in range(150)]
    prices = {name: chance.choice(("9.99", "19.99", "5.00", _money(chance))) for name in goods}
    while len(rows) < size:
        person = world.person()
        buyer = {"who": f"{person['given']} {person['surname']}", "email": person["email"]}
        for day in list(_days(chance, False))[:4]:
            number += 1
            for name in set(chance.sample(goods, chance.randint(1, 1 + 2 * (seed % 2)))):
                line = {"ref": f"SO-{number}", "what": name, "sum": prices[name]}
                rows.append(buyer | line | {"when": str(day.date())})
    rows.sort(key=lambda row: (row["ref"], row["what"]))

    def again(row: Facts) -> Facts:
        return {"ref": row["ref"][3 * chance.happens(0.5) :], "who": chance.typo(row["who"], 0.2)}

    headers = """ref: order_no, Order ID, order_number; when: order_date, ordered_on; who: customer,
        customer_name; email: email; what: item, product; sum: line_total, amount, price"""
    return _table("orders", seed, headers, rows, again)


def visits(seed: int = 0, size: int = 1500) -> Dataset:
    """No number and no amount. Some patients come every month."""
    world = World("us", seed)
    chance, rows = world.chance, []
    while len(rows) < size:
        patient = world.person(ward=chance.choice(options("Cardiology, Renal, Eye clinic, Physio")))
        days = _days(chance, chance.happens(0.3))
        rows += [patient | {"when": str(day.date())} for day in days]

    def again(row: Facts) -> Facts:
        return {fact: chance.typo(row[fact], 0.2) for fact in ("given", "surname")}

    headers = """given: first_name; surname: last_name; born: dob, birth_date; when: visit_date,
        appointment, admitted_on, date_of_service; ward: clinic, department"""
    return _table("visits", seed, headers, rows, again)


def donors(seed: int = 0, size: int = 1500) -> Dataset:
    """Rows are gifts, but none is entered twice, and it is the donors that are spelled anyhow."""
    world = World("us", seed)
    chance, records = world.chance, []
    while len(records) < size:
        donor, number = world.person(), len(records)
        for day in list(_days(chance, False))[:5]:
            typed = world.retyped(donor, typos=0.12)
            gift = {"name": f"{typed['given']} {typed['surname']}", "address": typed["street"]}
            gift |= {"city": typed["city"], "zip": typed["postcode"], "date": str(day.date())}
            records.append((number, gift | {"amount": chance.choice(("25", "50", "100", "250"))}))
    return from_records("donors", seed, records)


def staff(seed: int = 0, size: int = 1500) -> Dataset:
    """Each row has its firm's tax number, address and switchboard."""
    world = World("us", seed)
    chance, rows = world.chance, []
    while len(rows) < size:
        firm = {"firm": world.firm(), "tax": world.code("99-9999999"), "phone": world.phone()}
        firm |= world.home()
        for _ in range(chance.randint(1, (3, 12, 40)[seed % 3])):
            person = world.person(**firm, job=chance.choice(options("Clerk, Manager, Driver")))
            rows.append(person | {"name": f"{person['given']} {person['surname']}"})

    def again(row: Facts) -> Facts:
        return world.retyped(row) | {"name": chance.typo(row["name"], 0.3)}

    name = "name: name, contact" if seed % 2 else "given: first_name; surname: last_name"
    headers = (
        f"""{name}; firm: employer, company; tax: tax_id, ein, vat_number, reg; street: address;
        city: city; phone: phone; job: position"""
        + "; email: email" * (seed % 4 < 2)
    )
    return _table("staff", seed, headers, rows, again, 0.2)


def chapters(seed: int = 0, size: int = 1500) -> Dataset:
    """Most books have an introduction, and all chapters of a book its ISBN."""
    chance, rows = Chance(seed), []

    def title() -> str:
        words = [chance.choice(kind) for kind in (ADJECTIVES, NOUNS, ["and", "of", "in"], NOUNS)]
        return " ".join(words).capitalize()

    while len(rows) < size:
        digits = "978" + chance.digits(9)
        check = -sum(int(digit) * (1, 3)[at % 2] for at, digit in enumerate(digits)) % 10
        book = {
            "book": title(),
            "isbn": f"{digits}{check}",
            "year": str(chance.randint(1990, 2024)),
        }
        [author], page = chance.full_names(1), 1
        own = [title() for _ in range(chance.randint(1, (4, 12)[seed % 2]))]
        for name in ["Introduction"] * chance.happens(0.8) + own + ["Index"] * chance.happens(0.4):
            writer = chance.full_names(1)[0] if seed % 3 else author
            first, page = page, page + chance.randint(8, 30)
            rows.append(book | {"title": name, "by": writer, "pages": f"{first}-{page - 1}"})

    def again(row: Facts) -> Facts:
        isbn = chance.choice((row["isbn"], f"978-{row['isbn'][3:]}"))
        title = misspelt(row["title"], chance, 0.3)
        return {"title": title, "isbn": isbn, "pages": chance.maybe(0.7, row["pages"])}

    titles = ["title: chapter_title, title, chapter", "book: book_title, book"][
        :: 1 - seed % 4 // 2 * 2
    ]
    headers = "; ".join([*titles, "by: author; isbn: isbn, ISBN13; year: year"])
    return _table("chapters", seed, headers + "; pages: pages" * (seed % 5 < 3), rows, again, 0.2)


def devices(seed: int = 0, size: int = 1500) -> Dataset:
    """Hosts are renamed, batches have consecutive serial numbers, and some have only a filler."""
    world = World("us", seed)
    chance, rows = world.chance, []
    fillers = options("To be filled by O.E.M., Default string, System Serial Number, 0123456789")
    numbers = iter(chance.sample(range(1, 4 * size), 3 * size))

    def host() -> str:
        site, kind = chance.choice(("LON", "NYC", "BER")), chance.choice(("LT", "WS"))
        return f"{site}-{kind}-{next(numbers):04}"

    while len(rows) < size:
        model = chance.choice(options("Latitude 5420, ThinkPad T14, EliteBook 840, OptiPlex 7090"))
        batch, first, maker = chance.letters(3), int(chance.digits(6)), chance.getrandbits(24)
        for at in range(chance.randint(1, 25)):
            mac = (maker << 24 | chance.getrandbits(24)).to_bytes(6).hex(":")
            serial = chance.popular(fillers) if chance.happens(0.06) else f"{batch}{first + at}"
            rows.append({"host": host(), "serial": serial, "mac": mac, "model": model})
            rows[-1] |= {"os": chance.choice(("Windows 10", "Windows 11", "Ubuntu 22.04"))}
            rows[-1] |= {"user": chance.full_names(1)[0]}

    def again(row: Facts) -> Facts:
        renamed = chance.happens((0.3, 0.6, 0.9)[seed % 3])
        changes = {"host": host() if renamed else row["host"].lower()}
        changes["user"] = chance.full_names(1)[0] if chance.happens(0.3) else row["user"]
        return changes | {"mac": chance.choice((row["mac"], row["mac"].upper().replace(":", "-")))}

    serial, mac = "serial: serial_number, SerialNo, service_tag, sn", "mac: mac_address, hw_addr"
    ids = (f"{serial}; {mac}", serial, mac, f"serial: hw_key; {mac}")[seed % 4]
    headers = f"host: hostname, name, computer_name; {ids}; model: model; os: os"
    return _table("devices", seed, headers + "; user: assigned_to" * (seed % 2), rows, again, 0.25)


def newborns(seed: int = 0, size: int = 1500) -> Dataset:
    """Mothers, and their babies, who are first entered without a name."""
    world = World("us", seed)
    chance, rows = world.chance, []
    unnamed = (
        {"M": "Baby Boy, BABYBOY, Infant, Newborn", "F": "Baby Girl, BABYGIRL, Infant, Newborn"},
        {"M": "BB, Boy, Male Infant", "F": "BG, Girl, Female Infant"},
        {"M": "Pending", "F": "Pending"},
    )[seed % 3]
    while len(rows) < size:
        rows.append(mother := world.person(sex="F", born=world.birth(1980, 2002)))
        home = {fact: mother[fact] for fact in ("surname", "street", "city", "phone")}
        for year in chance.sample(range(2020, 2025), chance.randint(0, 2)):
            rows.append(world.person(**home, born=world.birth(year, year)))
    rows = [row | {"name": f"{row['given']} {row['surname']}"} for row in rows]

    def again(row: Facts) -> Facts:
        typed = world.retyped(row)
        if row["born"] >= "2020":
            typed["given"] = chance.choice(options(unnamed[row["sex"]]))
        return typed | {"name": f"{typed['given']} {typed['surname']}"}

    name = "name: patient_name" if seed % 6 in (3, 4) else "given: first_name; surname: last_name"
    headers = f"{name}; born: dob; sex: sex; street: address; city: city; phone: phone"
    return _table("newborns", seed, headers, rows, again, 0.3)


# Each takes an optional `seed` and `size`.
BUSINESS: dict[str, Callable[..., Dataset]] = {
    generate.__name__: generate
    for generate in (
        *(bills, payments, card_charges, orders, visits, donors),
        *(staff, chapters, devices, newborns),
    )
}
