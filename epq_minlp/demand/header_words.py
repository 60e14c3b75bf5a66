"""What the header of a sales history's column says about it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

from epq_minlp.files.tables.headers import NAME_HEADERS, clean


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


SURELY_REVENUE = _words("revenue revenues turnover umsatz gmv")
#: These name money, but seldom what a product's sales brought in.
SELDOM_REVENUE = _words("income spend")
_MONEY = SURELY_REVENUE | SELDOM_REVENUE | _words("amount amt value dollars dollar betrag subtotal")
_PRICE = _words("price prices prc preis stückpreis einzelpreis prix precio prezzo preço asp")
_LOG = _words("log ln log10 logarithm")
_DISCOUNT = _words("discount discounts disc dsc markdown rabatt remise descuento sconto rebate")
_NOT_OUR_PRICE = (
    _LOG
    | _DISCOUNT
    | _words(
        "cost total line extended competitor competitors comp rival list regular base purchase buy index "
        "min max elasticity change diff lag old previous freight shipping id"
    )
)
_COUNT = _words(
    "quantity quantities qty qnty quan units volume vol sold pcs pieces cases packs demand move "
    "menge absatz cantidad quantité"
)
_NOT_SOLD = (
    _MONEY | _PRICE | _LOG | _words("cost stock inventory hand returned returns forecast per min max lag id date")
)
_GOODS = _words("product item sku article stock material part prod model")
_CODES = _words("id code no nr number num name")
#: A header of these words alone, such as "No.", may name the product, or anything else.
LABELS = _CODES | _words("description")
_WITHOUT = _words("excl excluding ex before without")
_TIME = _words("date datum fecha datetime timestamp")
RECEIPTS = _words("invoice order transaction receipt")
_DOCUMENTS = RECEIPTS | _words("document doc billing voucher entry move tran trans trx txn")
#: Words that may lead a header without changing what it holds, as in "Order Lines/Product".
_PREFIXES = _DOCUMENTS | _words("line lines detail details header sales sale inv so dbo fact")
_KNOWN = frozenset().union(
    *(_MONEY, _PRICE, _NOT_OUR_PRICE, _COUNT, _NOT_SOLD, _GOODS, _CODES, _TIME, _PREFIXES),
    _words("unit each avg average tot net gross ordered shipped invoiced selling posting ship due delivery"),
    _words("is return credit note memo flag"),
    _words("type pct percent of measure uom customer store state region ref reference week month year"),
)

Test = Callable[[str, frozenset[str]], bool]


def _is(*keys: str) -> Test:
    return lambda key, words: key in keys


def _has(wanted: frozenset[str], unless: frozenset[str] = frozenset()) -> Test:
    return lambda key, words: bool(words & wanted) and not words & unless


def _is_pair(first: frozenset[str], second: frozenset[str]) -> Test:
    return lambda key, words: len(words) == 2 and bool(words & first) and bool(words & second)


def _logarithm_of(wanted: frozenset[str]) -> Test:
    return lambda key, words: bool(words & wanted) and bool(words & {*_LOG, "l"}) and "lag" not in words


def _is_amount_before_tax(key: str, words: frozenset[str]) -> bool:
    is_amount = _has(_MONEY - SELDOM_REVENUE, unless=_DISCOUNT | _LOG | {"cost"})(key, words)
    return is_amount and bool(words & _WITHOUT)


#: For each role, the tests of a header, from the surest on. The first that any header passes decides.
_TESTS: dict[str, list[Test]] = {
    "price": [
        _is("price", "unit_price", "selling_price", "sales_price", "average_price", "s"),
        _is("avg_price", "net_price", "sale_price", "price_per_unit", "price_each"),
        _has(_PRICE, unless=_NOT_OUR_PRICE | {"l"}),
    ],
    "quantity": [
        _is("quantity", "qty", "units", "units_sold", "quantity_sold", "sold", "demand", "volume", "d"),
        _is("total_volume", "total_quantity", "total_units", "unit_sales", "sales_volume", "quantity_ordered"),
        _has(_COUNT, unless=_NOT_SOLD | {"l", "type", "measure"}),
        _is("sales", "weekly_sales", "monthly_sales", "daily_sales"),
        _is("cons", "consumption"),
    ],
    "log_price": [_logarithm_of(_PRICE)],
    "log_quantity": [_logarithm_of(_COUNT | {"sales"})],
    "revenue": [
        _has(_MONEY - SELDOM_REVENUE, unless=_DISCOUNT | _LOG | {"cost", "tax", "vat"}),
        _is("sales", "total_sales", "net_sales", "line_total", "total", "total_price", "extended_price"),
        _is_amount_before_tax,
        _has(SELDOM_REVENUE, unless=_LOG),
    ],
    "name": [
        _is(*NAME_HEADERS),
        _is_pair(_GOODS, _CODES),
        _is("upc", "ean", "gtin", "asin", "article", "artikel", "produkt", "material", "part", "matnr"),
        _is("brand"),
        lambda key, words: bool(words & _GOODS - {"stock"}) and bool(words & {*_CODES, "reference", "description"}),
        _has(_words("sku"), unless=_COUNT | _NOT_SOLD | _words("count type group category class status")),
    ],
    "date": [
        _is("date", "invoice_date", "order_date", "sale_date", "sales_date", "transaction_date"),
        _has(_TIME, unless=_words("due birth expiry ship delivery")),
        _is("day", "week", "month", "quarter", "period", "year_month", "year_week", "monat", "woche"),
        _is_pair(_words("week month"), _words("ending end start starting no number num")),
    ],
    "discount": [
        _has(_DISCOUNT, unless=_words("code id type flag reason date days group applied")),
        _is("off", "percent_off", "pct_off", "amount_off"),
    ],
    "unit": [
        _is("uom", "um", "u_m", "me", "meins", "vrkme", "einheit", "mengeneinheit", "unit", "sales_unit", "unité"),
        lambda key, words: bool(re.search(r"(^|_)(uo_?m|of_measure)(_|$)", key)) and not words & (_COUNT | _PRICE),
    ],
    "document_type": [_is_pair(_DOCUMENTS, _words("type kind")), _is("belegart", "fkart", "fakturaart")],
    "order": [_is(*RECEIPTS), _is_pair(_DOCUMENTS, _CODES | _words("reference ref"))],
}


@lru_cache(maxsize=4096)
def key_of(header: object) -> str:
    """UnitPrice, UNITPRICE, "Unit price ($)" and unit_price are all unit_price."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", clean(header))
    words = re.findall(r"[^\W_]+", text.lower())
    if not _LOG.intersection(words):  # In "log(units)" and "Units (ln)", the brackets hold no remark.
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=.)[(\[].*[)\]]", "", text).lower())
    return "_".join(part for word in words for part in _parts(word))


def words_of(header: object) -> frozenset[str]:
    return frozenset(key_of(header).split("_"))


def _parts(word: str) -> list[str]:
    """The known words that were run together in this one. A leading l may stand for a logarithm."""
    if len(word) > 40:
        return [word]
    after_l = _known_words(word[1:]) if word.startswith("l") else None
    return _known_words(word) or (["l", *after_l] if after_l else [word])


def _known_words(word: str) -> list[str] | None:
    if word in _KNOWN:
        return [word]
    for cut in range(len(word) - 2, 1, -1):
        if word[:cut] in _KNOWN and (rest := _known_words(word[cut:])):
            return [word[:cut], *rest]
    return None


def names_a_logarithm(header: str) -> bool:
    return bool(words_of(header) & _LOG)


def is_usual(header: str) -> bool:
    """Whether it reads like the header of a price, a quantity, a product or a date."""
    roles = ("price", "quantity", "log_price", "log_quantity", "revenue", "name", "date")
    return any(usual(role, [header]) for role in roles)


def usual(role: str, headers: Sequence[str], among: Sequence[str] = ()) -> list[str]:
    """The headers that are likeliest to have this role. `among` are all of the table's, which may share a prefix."""
    firsts = Counter(key_of(header).split("_")[0] for header in among or headers)
    shared = {word for word, count in firsts.items() if count >= 3 and word not in _KNOWN}
    as_they_are = {header: [key_of(header)] for header in headers}
    shortened = {header: _without_prefix(key_of(header), shared) for header in headers}
    for keys in (as_they_are, shortened):
        for test in _TESTS[role]:
            if found := [h for h in headers if any(test(key, frozenset(key.split("_"))) for key in keys[h])]:
                return found
    return []


def _without_prefix(key: str, shared: set[str]) -> list[str]:
    keys, words = [], key.split("_")
    while len(words) > 1 and (words[0] in _PREFIXES or words[0] in shared):
        words = words[1:]
        keys.append("_".join(words))
    return [key for key in keys if key not in ("name", "s", "d")]
