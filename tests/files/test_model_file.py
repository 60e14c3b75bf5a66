import json
import math
from pathlib import Path

import pytest

import epq_minlp as epq
from tests.reference import CASTING, casting

FLOW = "a: 450, b: 0.5, P: 750, R: 0.1, K: 700, C: 30, H: 15, F: 5, W: 7"


def load(text, name="model.yml", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return epq.load(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_yaml_and_json_read_alike_in_every_unicode_encoding(encoding):
    expected = casting(name="Größe")
    assert load(f"products:\r\n  - {{name: Größe, {FLOW}}}\r\n", encoding=encoding) == expected
    assert load(json.dumps(expected.to_dict(), ensure_ascii=False), "model.json", encoding) == expected


@pytest.mark.parametrize("name", ["no", "007", "1e3", "2024-01-01", "true", "NA"])
def test_a_name_is_kept_as_typed(name):
    assert load(f"products: [{{name: {name}, {FLOW}}}]").names == [name]


def test_numbers_may_be_quoted_in_percent_or_with_exponents():
    text = "products: [{a: '450', b: 5e-1, P: .inf, R: 7%, K: 7e2, C: 030, H: 15, W: 7}]"
    product = load(text).products[0]
    assert (product.production_rate, product.defect_rate, product.setup_cost, product.unit_cost) == (
        math.inf,
        0.07,
        700,
        30,
    )


def test_products_can_share_fields_through_a_merge_key():
    problem = load(f"products:\n- &base {{name: x, {FLOW}}}\n- {{<<: *base, name: y, K: 1}}")
    assert [(p.name, p.setup_cost, p.demand_intercept) for p in problem.products] == [("x", 700, 450), ("y", 1, 450)]


def test_every_fault_is_listed_with_file_product_and_field():
    text = f"products:\n- {{name: valve, {FLOW}, K: 1, min_lot: -1}}\n- {{a: x}}\n"
    text += "limits: {spase: 1}\ninteger: maybe\nfoo: 1"
    with pytest.raises(epq.InputError) as caught:
        load(text)
    for part in (
        'model.yml: unknown key "foo"',
        'model.yml, product "valve": duplicate key "K" (again on line 2)',
        'model.yml, product "valve": min_lot is -1',
        'model.yml, product 2: demand_intercept is "x"',
        "model.yml, product 2: demand_slope (b) is missing",
        'model.yml, limits: unknown key "spase". Did you mean "space"?',
        'model.yml: integer is "maybe"',
    ):
        assert part in str(caught.value)


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.yml", "", "the file is empty"),
        ("m.json", " ", "the file is empty"),
        ("m.yml", "- 1", 'starts with the key "products"'),
        ("m.yml", "products: []", "missing or empty"),
        ("m.yml", "products:\n\t- a: 1", "spaces, not tabs"),
        ("m.yml", "products: !!python/object/apply:os.getcwd []", "plain data"),
        ("m.yml", "a: 1\n---\nb: 2", "several documents"),
        ("m.yml", "products: &x [*x]", "no complete &x"),
        ("m.yml", "format: 2", "reads format 1"),
        ("m.yml", "products: absent.csv", "absent.csv: there is no such file"),
        pytest.param("m.yml", BOMB, "aliases expanded", id="aliases"),
        pytest.param("m.yml", "[" * 100_000, "levels deep", id="deep yaml"),
        pytest.param("m.json", "[" * 100_000, "levels deep", id="deep json"),
        ("m.json", '{"products": [}', "line 1, column 15"),
        ("m.json", '{"products": [{"K": NaN}]}', 'setup_cost is "NaN"'),
        ("m.json", '{"products": [{"K": 1, "K": 2}]}', 'duplicate key "K"'),
        ("m.yml", "\x00\x00\x01PK\x00\x00", "not a text file"),
    ],
)
def test_a_broken_file_is_refused_with_the_reason(name, text, message):
    with pytest.raises(epq.InputError, match=message):
        load(text, name)


def test_an_oversized_file_is_refused_before_it_is_read():
    with Path("big.yml").open("wb") as file:
        file.truncate(40 * 2**20)
    with pytest.raises(epq.InputError, match="above the limit of 32 MiB"):
        epq.load("big.yml")


def test_a_table_of_products_is_found_beside_its_model_file():
    Path("plant").mkdir()
    Path("plant/p.csv").write_text(f"name,{','.join(CASTING)}\ncasting,{','.join(map(str, CASTING.values()))}\n")
    assert load("products: p.csv\nlimits: {space: 60}", "plant/m.yml") == casting(space=60)
