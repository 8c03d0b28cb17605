"""Synthetic shop listings. A brand's models come in families that differ by a digit or two."""

from dataclasses import dataclass

from benchmarks.data.chance import Chance, joined, options
from benchmarks.data.dataset import Dataset, Record, from_records

GOODS = {
    "Digital Camera": options("12MP, 16MP, 20MP, 5x Zoom, 10x Zoom, Wi-Fi, Full HD, Waterproof"),
    "Laptop": options("13.3 inch, 15.6 inch, 8GB RAM, 16GB RAM, 256GB SSD, 1TB, Touchscreen"),
    "Headphones": options("Wireless, Over-Ear, In-Ear, Noise Cancelling, Bluetooth, with Mic"),
    "LED Monitor": options("24 inch, 27 inch, 32 inch, 4K, 144Hz, HDMI, Curved, IPS"),
    "Laser Printer": options("Duplex, Colour, Mono, 30 ppm, 42 ppm, Network, All-in-One"),
    "Memory Card": options("32GB, 64GB, 128GB, Class 10, SDXC, microSD, with Adapter"),
}
COLOURS = options("Black, Silver, White, Red, Blue, Grey")
PITCHES = options(
    """New, Free Shipping, Genuine, Refurbished, Best Price, Bundle with Case, 2 Year Warranty,
    Retail Box, Sale, Excellent Condition, Import, Kit"""
)
# For each specification, its unit and its possible values.
SPECIFICATIONS = {
    "megapixels": (" MP", options("10.1, 12, 14.2, 16, 18, 20.1, 24.2")),
    "optical_zoom": ("x", options("3, 4, 5, 8, 10, 12, 20, 30")),
    "digital_zoom": ("x", options("2, 4, 5, 8")),
    "screen_size": (" in", options("2.5, 2.7, 3, 3.2")),
    "sensor": ("", options("CMOS, CCD, BSI CMOS")),
    "max_iso": ("", options("1600, 3200, 6400, 12800, 25600")),
    "aperture": ("", options("f/1.8, f/2.8, f/3.3, f/3.5")),
    "focal_length": (" mm", options("4.3, 4.5, 5, 18, 24, 28")),
    "shutter_speed": (" s", options("1/1500, 1/2000, 1/4000, 1/8000")),
    "video": ("", options("480p, 720p, 1080p, 4K")),
    "storage": ("", options("SD, SDHC, SDXC, CompactFlash")),
    "battery": ("", options("Lithium-Ion, AA, NiMH")),
    "battery_life": (" shots", options("180, 220, 250, 300, 410, 550")),
    "viewfinder": ("", options("optical, electronic, none")),
    "stabilisation": ("", options("optical, digital, sensor-shift")),
    "flash": ("", options("yes, no")),
    "wifi": ("", options("yes, no")),
    "warranty": (" months", options("6, 12, 24")),
    "release_year": ("", [str(year) for year in range(2008, 2020)]),
    "weight": (" g", [str(grams) for grams in range(110, 900)]),
    "width": (" mm", [str(length) for length in range(85, 140)]),
    "height": (" mm", [str(length) for length in range(50, 105)]),
    "depth": (" mm", [str(length) for length in range(18, 80)]),
}


@dataclass(frozen=True)
class Product:
    brand: str
    series: str
    model: tuple[str, str]  # letters and number, which shops join in several ways
    kind: str
    features: list[str]
    colour: str
    price: float
    barcode: str
    specifications: dict[str, str]


def offers(seed: int = 0) -> Dataset:
    """Two shops' titles and nothing else. The second lists some products more than once."""
    chance = Chance(seed)
    catalogue = list(enumerate(_catalogue(chance, 2600, list(GOODS))))
    left, right = (
        [
            (entity, {"title": _title(product, chance, pitches)})
            for entity, product in catalogue
            for _ in range(chance.choice(copies))
        ]
        for pitches, copies in ((0, (0, 1, 1)), (2, (0, 0, 0, 0, 1, 1, 1, 1, 1, 2)))
    )
    return from_records("text_link", seed, left, right)


def cameras(seed: int = 0) -> Dataset:
    """Thirty columns, of which each shop fills its own few."""
    chance = Chance(seed)
    optional = ["brand", "model", "colour", "price", "barcode", "category", *SPECIFICATIONS]
    shops = [
        {name for at, name in enumerate(optional) if chance.happens(0.6 if at < 4 else 0.22)}
        for _ in range(24)
    ]
    records = [
        (entity, _data_sheet(product, chance.popular(shops), optional, chance))
        for entity, product in enumerate(_catalogue(chance, 1100, ["Digital Camera"]))
        for _ in range(chance.choice((1, 1, 1, 2, 2, 3, 4, 7)))
    ]
    return from_records("sparse_columns", seed, records)


def popular_products(seed: int = 0) -> Dataset:
    """A marketplace, where the best sellers have hundreds of listings each."""
    chance = Chance(seed)
    catalogue = _catalogue(chance, 160, list(GOODS))
    chance.shuffle(catalogue)
    sellers = [chance.word() + chance.choice(("Shop", " Direct", "24", "")) for _ in range(300)]
    records = [
        (
            rank,
            {
                "title": _title(product, chance, pitches=2),
                "brand": chance.maybe(0.6, product.brand),
                "price": chance.maybe(0.85, _price(product, chance)),
                "seller": chance.popular(sellers),
            },
        )
        for rank, product in enumerate(catalogue)
        for _ in range(max(1, round(2600 / (rank + 4) ** 1.4)))
    ]
    return from_records("large_entities", seed, records)


def _catalogue(chance: Chance, count: int, kinds: list[str]) -> list[Product]:
    brands = [(chance.word(), [chance.word() for _ in range(4)]) for _ in range(8 + count // 60)]
    products: dict[tuple[str, tuple[str, str]], Product] = {}
    while len(products) < count:
        brand, all_series = chance.popular(brands)
        kind, series = chance.choice(kinds), chance.choice(all_series)
        letters, number = chance.letters(chance.randint(1, 3)), int(chance.digits(3))
        price = chance.lognormvariate(5, 0.8)
        family = {name: chance.choice(values) for name, (_, values) in SPECIFICATIONS.items()}
        for _ in range(chance.choice((1, 1, 2, 3, 4))):
            number += chance.choice((5, 10, 20, 100, 1000))
            products[brand, (letters, str(number))] = Product(
                brand,
                series,
                (letters, str(number)),
                kind,
                chance.sample(GOODS[kind], 3),
                chance.popular(COLOURS),
                price * chance.uniform(0.8, 1.4),
                chance.digits(13),
                {
                    name: family[name] if chance.happens(0.6) else chance.choice(values)
                    for name, (_, values) in SPECIFICATIONS.items()
                },
            )
    return list(products.values())


def _model(product: Product, chance: Chance) -> str:
    return chance.choice(("-", "-", "", "", " ")).join(product.model)


def _price(product: Product, chance: Chance) -> str:
    return f"{round(product.price * chance.lognormvariate(0, 0.12))}.{chance.choice(('00', '99'))}"


def _title(product: Product, chance: Chance, pitches: int) -> str:
    details = [feature for feature in product.features if chance.happens(0.65)]
    details += [chance.maybe(0.85, product.kind), chance.maybe(0.5, product.colour)]
    if chance.happens(0.4):
        chance.shuffle(details)
    details.insert(0 if chance.happens(0.7) else 5, chance.maybe(0.92, _model(product, chance)))
    title = joined(
        chance.maybe(0.95, product.brand),
        chance.maybe(0.75, product.series),
        *details,
        *(chance.maybe(0.35, chance.popular(PITCHES)) for _ in range(pitches)),
    )
    title = chance.typo(title, 0.05)
    return chance.choice((title, title, title, title.lower(), title.upper()))


def _data_sheet(product: Product, filled: set[str], names: list[str], chance: Chance) -> Record:
    values = {
        "brand": product.brand,
        "model": joined(chance.maybe(0.4, product.series), _model(product, chance)),
        "colour": product.colour,
        "price": _price(product, chance),
        "barcode": product.barcode,
        "category": chance.choice(("Digital Cameras", "Cameras", "Photo & Video")),
    }
    with_units = chance.happens(0.6)
    for name, (unit, possible) in SPECIFICATIONS.items():
        value = chance.choice(possible) if chance.happens(0.04) else product.specifications[name]
        values[name] = value + unit if with_units else value
    sheet = {name: chance.maybe(0.85 * (name in filled), values[name]) for name in names}
    return {"title": _title(product, chance, pitches=1), **sheet}
