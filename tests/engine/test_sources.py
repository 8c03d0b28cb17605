"""Several feeds in one table."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.data import people
from benchmarks.data.products import offers, popular_products
from zeroer_pg.engine.arrays.graph import components
from zeroer_pg.engine.problem import EngineError, Settings
from zeroer_pg.engine.resolve import preview, resolve
from zeroer_pg.engine.runtime import Runtime


def resolved(data, **settings):
    return resolve(data.problem(), Settings(**settings), Runtime(threads=1))


def with_column(data, name, values):
    return replace(data, left=data.left.assign(**{name: values}))


@pytest.fixture(scope="module")
def shops():
    return offers(seed=3).sampled(2000)


def test_a_stacked_link_is_matched_nearly_as_well_as_the_link(shops):
    stacked = shops.stacked("c7")
    result = resolved(stacked)
    assert result.sources.column == "c7"
    assert sorted(rows for _, rows in result.sources.sources) == sorted(shops.problem().sizes())
    assert ("c7", "names each row's source") in [(c.column, c.reason) for c in result.left_out]
    assert '"c7" names the source' in result.assessment.summary
    assert stacked.f1(result.matches) > shops.f1(resolved(shops).matches) - 0.06
    assert preview(stacked.problem(), Settings(), Runtime()).sources.column == "c7"


def test_a_name_decides_where_matches_are_too_few_to_show_the_source():
    few = offers(seed=3).thinned(0.1, 0.5).sampled(2000)
    assert resolved(few.stacked("c7")).sources is None
    assert resolved(few.stacked("feed")).sources.column == "feed"


def test_a_column_that_an_entitys_rows_share_is_no_source_whatever_its_name():
    data = people(2000)
    entities = components(data.true_pairs(), len(data.left))
    assert resolved(with_column(data, "store", [f"s{n % 5}" for n in entities])).sources is None


def test_sources_that_share_no_entity_are_each_deduplicated():
    data = people(2000)
    entities = components(data.true_pairs(), len(data.left))
    result = resolved(with_column(data, "c7", [f"s{n % 3}" for n in entities]), source="c7")
    assert data.f1(result.matches) > data.f1(resolved(data).matches) - 0.02


def test_a_run_warns_where_it_parts_more_rows_than_it_matches():
    result = resolved(offers(seed=3).thinned(0.03, 0.5).sampled(2000).stacked("c7"), source="c7")
    assert any('{"source": null}' in warning for warning in result.warnings)
    assert result.assessment.trust != "high"


def test_sellers_that_each_list_a_product_often_are_no_sources():
    assert resolved(popular_products(seed=7)).sources is None


def test_null_says_that_there_is_none(shops):
    stacked = shops.stacked("c7")
    without = resolved(stacked, source=None)
    assert without.sources is None
    assert stacked.f1(without.matches) < stacked.f1(resolved(stacked).matches) - 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_column_of_noise_is_no_source(seed):
    data = people(2000, seed=seed)
    tiers = np.random.default_rng(seed).choice(["gold", "silver"], len(data.left))
    assert resolved(with_column(data, "tier", tiers)).sources is None


@pytest.mark.parametrize("duplicate_share", [0.1, 0.5, 0.8])
def test_a_source_keeps_the_duplicates_of_its_own(duplicate_share):
    data = people(3000, duplicate_share)
    feeds = np.random.default_rng(0).choice(["web", "shop", "phone", ""], len(data.left))
    result = resolved(with_column(data, "feed", feeds), source="feed")
    assert data.f1(result.matches) > data.f1(resolved(data).matches) - 0.03
    assert min(result.sources.own_duplicates) > duplicate_share / 8


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("missing", [0.05, 0.3, 0.9])
def test_rows_of_no_known_source_are_matched_about_as_well_as_without_sources(missing):
    data = offers(seed=3).sampled(900).stacked("c7")
    known = np.random.default_rng(1).random(len(data.left)) > missing
    result = resolved(with_column(data, "c7", data.left["c7"].where(known, "")), source="c7")
    plain = resolved(with_column(data, "c7", ""), source=None)
    assert data.f1(result.matches) > data.f1(plain.matches) - 0.05


@pytest.mark.parametrize("value", ["web", ""])
def test_a_source_column_that_tells_no_rows_apart_changes_nothing(value):
    data = with_column(offers(seed=3).sampled(300).stacked(), "feed", value)
    declared, plain = resolved(data, source="feed"), resolved(data, source=None)
    assert len(plain.matches) > 50
    assert np.array_equal(declared.matches.keys(), plain.matches.keys())


def test_the_order_of_the_rows_does_not_matter(shops):
    stacked = shops.stacked("c7")
    shuffled = stacked.rearranged()

    def matched(data):
        ids, matches = data.left["id"].to_numpy(), resolved(data).matches
        return set(map(frozenset, zip(ids[matches.left], ids[matches.right], strict=True)))

    assert matched(stacked) == matched(shuffled)


def test_a_source_that_cannot_be_one_is_refused(shops):
    with pytest.raises(EngineError, match="for one table"):
        resolved(shops, source="title")
    with pytest.raises(EngineError, match='"feed", which does not exist'):
        resolved(shops.stacked("c7"), source="feed")
    with pytest.raises(EngineError, match="nothing to compare"):
        resolved(shops.stacked(), source="title")
