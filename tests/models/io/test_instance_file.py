import contextlib
import dataclasses
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import InputError, InputWarning, Instance, load_instance, save_instance
from lotfront.models.io.instances import instance_to_toml
from lotfront.models.strategies import instances

from samples import instance, product

CASE = instance(product(name="thé"), product(name="rye"), budget=500)
TEXT = instance_to_toml(CASE)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("instance") / "shop.toml"


@settings(max_examples=25)
@given(instances(max_products=3))
def test_a_saved_instance_reads_back_equal(path, case):
    save_instance(case, path)
    assert load_instance(path) == case


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "holding_cost = 1",
            "holding_cost = -1",
            "product 'thé': holding_cost: must be at least 0",
        ),
        ("holding_cost = 1", "holding_cost = nan", "product 'thé': holding_cost: must be a finite"),
        ("holding_cost = 1", "holdng_cost = 1", "unknown key; did you mean 'holding_cost'?"),
        ("holding_cost = 1\n", "", "product 'thé': holding_cost: is missing"),
        ("budget = 500", "budget = inf", "budget: must be a finite number"),
        ("budget = 500", "budget = true", "budget: must be a number"),
        ("[10, 12]", "[10, 12.5]", "demand: entry 2: must be a whole number"),
        ("[10, 12]", "[10, 12, 9]", "product 'rye': demand: has 2 periods"),
        ("[10, 12]", "[10, 10000000000]", "demand: entry 2: must be at most 1,000,000,000"),
        (
            "order_cost = 5",
            "order_cost = [1, 2, 3]",
            "order_cost: needs one number, or one for each",
        ),
        ("[0, 12]", "[12, 0]", "price_breaks: must be sorted"),
        ("[4, 3]", "[4]", "prices: needs one price for each"),
        ("space = 2", "space = 2.00001", "space: must have at most 4 decimals"),
        ("share = 0.5", "share = 50", "backorder_share: must be at most 1"),
        ('"thé"', '"rye"', "name: is used twice"),
        ('"cover"', '"covr"', "backlog: must be 'cover', 'deliver', 'ignore' or 'forbid'"),
        ("format = 1", "format = 2", "format: 2 is newer than this lotfront"),
        ("format = 1", "", "format: is missing"),
        ("format = 1", "format = ", "is not valid TOML"),
    ],
)
def test_a_wrong_file_is_told_by_file_product_and_field(path, old, new, message):
    path.write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=f"shop.toml: .*{re.escape(message)}"):
        load_instance(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_every_form_of_unicode_is_read(path, encoding):
    text = TEXT.replace("\n", "\r\n").replace("0.5", '"50%"').replace("size = 4", "size = 4.0")
    path.write_bytes(text.encode(encoding))
    assert load_instance(path) == CASE


def test_a_western_code_page_is_read_with_a_warning_and_another_is_refused(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert load_instance(path) == CASE
    path.write_bytes(TEXT.replace("thé", "чай").encode("cp1251"))
    with pytest.raises(InputError, match=r"line 11: .* code page"):
        load_instance(path)


@pytest.mark.filterwarnings("ignore::lotfront.models.InputWarning")
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 12),
    st.binary(max_size=6)
    | st.sampled_from([b"[]", b"{}", b"1e999", b'""', b"[[1]]", b"2026-01-01"]),
)
def test_any_input_gives_an_instance_or_our_own_error(path, start, length, insert):
    content = TEXT.encode()
    path.write_bytes(content[:start] + insert + content[start + length :])
    with contextlib.suppress(InputError):
        assert isinstance(load_instance(path), Instance)


def test_a_huge_a_missing_and_a_misnamed_file(path):
    with path.open("wb") as file:
        file.truncate(2**32)
    for source, cause in (
        (path, "larger than"),
        ("no/such.toml", "cannot be read"),
        ("papr-1", "did you mean 'paper-1'"),
    ):
        with pytest.raises(InputError, match=cause):
            load_instance(source)
    path.unlink()


def test_the_fingerprint_follows_the_data_and_not_the_names():
    renamed = instance(product(name="a"), product(name="b"), budget=500.0, name="other")
    assert renamed.fingerprint == CASE.fingerprint
    assert dataclasses.replace(CASE, budget=501).fingerprint != CASE.fingerprint
    with pytest.raises(dataclasses.FrozenInstanceError):
        CASE.budget = 1
