"""Weights, volumes and lengths in one unit each, so that `500ML` is `0,5 l`."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

# For each unit that is kept, how many of it the others are.
UNITS = {
    "g": {
        "g gr grs gm gms gram grams gramm gramme grammes gramos г гр": "1",
        "kg kgs kilo kilos kilogram kilograms kilogramm кг": "1000",
        "mg мг": "1/1000",
    },
    "ml": {
        "ml mls millilitre millilitres milliliter milliliters мл": "1",
        "cl": "10",
        "dl": "100",
        "l lt ltr ltrs litre litres liter liters litro litros litri л": "1000",
    },
    "oz": {
        "oz floz ounce ounces": "1",
        "lb lbs pound pounds pint pints": "16",
        "qt quart quarts": "32",
        "gal gallon gallons": "128",
    },
    "mm": {"mm мм": "1", "cm см": "10", "m metre metres meter meters": "1000"},
}
SCALES = {
    spelling: (kept, Fraction(scale))
    for kept, scales in UNITS.items()
    for spellings, scale in scales.items()
    for spelling in spellings.split()
}
FRACTIONS = {"½": "1/2", "¼": "1/4", "¾": "3/4"}
# Not inside a model's number, but behind the x of a multipack.
QUANTITY = re.compile(
    r"(?=[\d.½¼¾])(?:(?<![\w.])(?<!\d,)|(?<=\d[x×])|(?<=\d [x×]))"
    r"(1/[248]|3/4|[½¼¾]|\d{1,6}(?:[.,]\d{1,3})?|\.\d{1,3})[ \xa0-]?(?:fl\.? ?)?"
    rf"({'|'.join(sorted(SCALES, key=len, reverse=True))})(?:\b|(?=x\d))",
    re.IGNORECASE,
)
THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
MULTIPACK = re.compile(r"(?<=\d) ?[x×](?= \d)|(?<= )[x×](?=\d)", re.IGNORECASE)
# One number takes another's place only if it is about as long, and 400 g must take that of 12 kg.
WIDTH = 4
LEAST_SHARE = 0.1  # of a column's values; fewer may be `4G` and `3M`


def holds_quantities(texts: Sequence[str], least: float = LEAST_SHARE) -> bool:
    """Lengths count only if they need converting: a lens's `55mm` reads well as it is."""
    found = ([unit.lower() for _, unit in QUANTITY.findall(text)] for text in texts)
    return sum(any(unit != "mm" for unit in units) for units in found) > least * len(texts)


def in_base_units(text: str) -> str:
    converted = QUANTITY.sub(lambda found: _converted(found[1], found[2].lower()), text)
    return MULTIPACK.sub(" x ", converted)


@lru_cache(1 << 12)
def _converted(number: str, unit: str) -> str:
    if unit not in SCALES:  # a letter that only Unicode takes for one of these
        return f"{number} {unit}"
    kept, scale = SCALES[unit]
    # 1,250 g is over a kilo, and so is 1,250 kg.
    point = "" if scale <= 1 and THOUSANDS.fullmatch(number) else "."
    amount = Fraction(FRACTIONS.get(number) or re.sub("[.,]", point, number)) * scale
    # Punctuation would part the number.
    whole, _, decimals = f"{float(amount):.6f}".rstrip("0").partition(".")
    return f" {whole.zfill(WIDTH)}{'p' * bool(decimals)}{decimals} {kept} "
