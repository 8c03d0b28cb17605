"""Tables of the kinds that users bring every day, with no settings."""

import random
from dataclasses import replace

import pytest

from benchmarks.data.dataset import from_records
from benchmarks.data.everyday import EVERYDAY
from zeroer_pg.engine.problem import Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

KIND_FLOORS = {"flats": 0.9, "numbered_series": 0.9, "model_numbers": 0.9, "tiny_list": 0.9}


def f1(dataset):
    return dataset.f1(resolve(dataset.problem(), Settings(), Runtime(threads=1)).matches)


@pytest.mark.parametrize("name", EVERYDAY)
def test_other_tables_of_those_kinds(name):
    assert f1(EVERYDAY[name](seed=3)) >= KIND_FLOORS.get(name.rpartition("_")[0], 0.94)


def test_a_product_in_another_size_is_another_product():
    makers, goods = ["Norvale", "Quillon", "Tesmark"], ["tablet", "phone", "drive", "player"]
    rows = []
    for number, series in enumerate(["Aster", "Brio", "Cobalt", "Dune", "Ember", "Fjord"] * 4):
        title = f"{makers[number % 3]} {series}{'xyzw'[number // 6] * 2} {goods[number // 6]}"
        for size in (32, 64, 128):
            spellings = [f"{size}GB", f"{size} GB"][: 1 + (size == 64)]
            rows += [((number * 1000 + size), {"title": title, "capacity": s}) for s in spellings]
    assert f1(from_records("sizes", 0, rows)) == 1


def test_words_in_a_script_without_spaces():
    places = ["เชียงใหม่", "ขอนแก่น", "ภูเก็ต", "สงขลา", "ลำปาง", "อุดรธานี", "ระยอง", "ตรัง"]
    bodies = ["โรงพยาบาลศูนย์", "มหาวิทยาลัยราชภัฏ", "ท่าอากาศยานนานาชาติ", "สถานีขนส่งผู้โดยสาร"]
    names = [body + place for place in places for body in bodies]
    left = [(number, {"name": name}) for number, name in enumerate(names)]
    right = [(number, {"name": name[:3] + name[4:] + "ฯ"}) for number, name in enumerate(names)]
    assert f1(from_records("thai", 0, left, right[::2])) >= 0.9


@pytest.mark.parametrize("name", ["chain_branches_dedupe", "flats_link", "numbered_series_dedupe"])
def test_references_and_urls_of_the_rows_hide_no_match(name):
    def with_references(table):
        numbers = [int(row) * 7919 % 1_000_003 for row in table["id"]]
        added = {"ref": [f"R{n % 26}-{n}" for n in numbers]}
        added["link"] = [f"https://shop.example/item/{n}" for n in numbers]
        return table.assign(**added)[["id", *added, *table.columns[1:]]]

    plain = EVERYDAY[name](seed=3)
    right = None if plain.right is None else with_references(plain.right)
    assert f1(replace(plain, left=with_references(plain.left), right=right)) == f1(plain)


def test_the_branches_of_a_chain_in_one_town_stay_apart():
    rng, rows = random.Random(0), []
    for number in range(300):
        own = "".join(rng.choices("abcdefghiklmnoprstu", k=7))
        name = f"{own} bakery" if number % 10 else rng.choice(["Burger Barn", "Quick Wash"])
        north, east = 48.1 + 0.2 * rng.random(), 11.4 + 0.3 * rng.random()
        for shift in (0, 0.0003)[: 1 + (number % 3 == 0)]:
            place = {"latitude": f"{north + shift:.5f}", "longitude": f"{east:.5f}"}
            rows.append((number, {"name": name, **place}))
    assert f1(from_records("shops", 0, rows)) >= 0.95
