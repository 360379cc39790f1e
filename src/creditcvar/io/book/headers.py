"""The headers by which a column's role is known."""

import re
from collections.abc import Collection

from creditcvar.core.labels import header_key
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import SECTOR_HEADERS

USUAL: dict[str, tuple[str, ...]] = {
    "obligor": (
        *("obligor", "obligorid", "borrowerid", "counterpartyid", "customerid", "obligorname"),
        *("borrower", "borrowername", "counterparty", "customer", "company", "firm", "name"),
        *("債務者", "取引先", "企業名"),
    ),
    "sector": SECTOR_HEADERS,
    "rating": ("rating", "grade", "creditrating", "internalrating", "格付", "格付け"),
    "exposure": (
        *("exposure", "ead", "exposureatdefault", "outstanding", "balance", "残高", "与信額"),
    ),
    "pd": (
        *("pd", "defaultprobability", "probabilityofdefault", "defaultrate", "pd1y"),
        "デフォルト率",
    ),
    "lgd": ("lgd", "lossgivendefault"),
    "recovery": ("recovery", "recoveryrate", "回収率"),
    "margin": ("margin", "netmargin", "利鞘", "利ざや"),
}
"""The header keys for each role, in order of preference."""

CURRENCIES = (
    "usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|cnh|rmb|hkd|sgd|krw|twd|inr|idr|thb|myr|php|sek|nok|dkk"
    "|pln|czk|huf|ron|rub|try|brl|mxn|clp|cop|zar|aed|sar|ils"
)
FACILITY_HEADER = (
    "^((facility|loan|instrument|contract|account|deal|position|trade|security)"
    "(id|no|nr|number|ref|code|key)|facility|isin|cusip|idloan)$"
)
ONE_YEAR = "(?:1|one)(?:y|yr|year)|(?:y|yr|year)1|12m(?:onths?)?|1年"

_PHRASES = {
    "obligor": (
        "issuer|obligor|borrower|counterparty|debtor|client|customer|company|corporation|entity"
        "|emittent|kreditnehmer|schuldner|kunde|[eé]metteur|emisor|発行体|发行人",
        "name|id|identifier|code|number|no|nr|ref|ticker|lei|legal|long|short|reference",
    ),
    "sector": (
        "sector|industry|branche|sektor|secteur|行业",
        "gics|bics|icb|name|group|code|level\\d|issuer|borrower|obligor|economic|primary",
    ),
    "rating": (
        "ratings?|rtg|grade|sp|moodys?|fitch|dbrs",
        "simple|composite|issuer|issue|borrower|obligor|credit|risk|internal|external|longterm|lt"
        "|current|index|average|bbg|bloomberg",
    ),
    "exposure": (
        "exposure|ead|balance|bal|outstanding|amount|amt|notional|nominal|par|face|principal|drawn"
        "|utili[sz](?:ed|ation)amount|value|val|mv|upb|betrag|saldo|(?:markt|nenn|nominal|buch)wert"
        "|kurswert|inanspruchnahme|valeurdemarch[eé]|valordemercado|controvalore|marktwaarde"
        "|montant|encours|importe|時価|額面|元本|貸出金?|金額|簿価|余额|市值",
        "market|mkt|book|fair|carrying|position|holding|current|cur|total|net|gross|loan|credit"
        f"|unpaid|held|base|local|in|{CURRENCIES}|mm?|mn|bn|k|millions?|thousands?|\\d",
    ),
    "pd": (
        "pd|edf|defaultprob(?:ability)?|prob(?:ability)?(?:of)?default|default(?:rates?|frequency)",
        f"{ONE_YEAR}|annual|average|mean|expected|estimated|obligor|borrower|internal|ttc|pit",
    ),
    "recovery": ("recovery|recov", "rates?|expected|exp|assumed|assumption|estimated|average"),
}
"""Each role has the words that name it in a header, and the words that may go with them."""
_PLAIN = {
    role: re.compile(f"(?:{others})*(?:{words})(?:{words}|{others})*")
    for role, (words, others) in _PHRASES.items()
}
_HINTS = {
    "obligor": (
        "ticker|parent|konzern|(borrower|obligor).?group"
        "|(issu(er|ing)|emitt)(?!.*(rating|country|sector|industry|type|class))"
    ),
    "pd": (
        r"^pd|(?<![a-z])(pd|edf)(?![a-z])|default.?prob|prob.*(default|d[eé]faut|incumpl)"
        "|ausfallwahr|倒産確率|违约概率"
    ),
    "lgd": (
        r"lgd|loss.?(given|rate)|severity|recovery(?!.?rating)|^rr\b|\brec\W*rate|taux de recouv"
        "|(tasa|tasso|taxa) d[ei] recuper|(verlust|erlös|verwertungs)quote|损失率"
    ),
    "margin": "margin|spread",
    "exposure": (
        r"(?<![a-z])(par|face|bal|amt|os|ead|mv)(?![a-z])|nominal|notional|amount|balance|exposure"
        "|outstanding|owed|owing|due|principal|drawn|holding|quantity|value|sum"
    ),
    "maturity": (
        r"matur|(?<![a-z])(mat|mty|terms?|tenors?|wal|[dt]tm)(?![a-z])|^m$|ytm.*(year|yr)|"
        "expir|redemp|remain|laufzeit|fällig"
        r"|[ée]ch[ée]ance|vencim|scadenza|(end|due|final|repay\w*).?(date|dt)|満期|期限|残存"
    ),
    "coupon": r"coupon|cpn|kupon|(?<![a-z])int(erest)?.?rate|zins|\ball.in|^(rate|apr)\b|金利",
    "sales": "sales|turnover|revenue|umsatz|chiffre|売上",
    "risk_weight": r"risk.?w(eigh|t|gt)|(?<![a-z])rw(?![a-z])|risikogewicht",
    "buy_cost": "(buy|purchase|origination).*cost|cost.*(buy|purchas)",
    "sell_cost": "(sell|sale|exit|disposal).*cost|cost.*(sell|sale)",
    "currency": "currency|ccy|crncy|^curr?$|w(ä|ae)hrung|devise|divisa|moneda|valuta$|通貨|币种",
}
VAGUE_AMOUNTS = ("weight", "value", "val")
"""These header keys mean exposure in one file, and a risk weight or collateral in another."""
_LONGEST_HEADER = 48


def says(header: str, role: str) -> bool:
    """Whether a header names a role and nothing else: Par Amount does, Undrawn Amount does not."""
    key = header_key(header)
    plain = role in _PLAIN and len(key) <= _LONGEST_HEADER and _PLAIN[role].fullmatch(key)
    return key in USUAL.get(role, ()) or bool(plain)


def mentioning(table: Table, role: str, taken: Collection[int]) -> list[str]:
    """List the headers of the unused columns of figures or dates that mention a role."""
    return [
        header
        for column, header in enumerate(table.headers)
        if column not in taken and hints(header, role)
        if table.has_numbers(column) or table.columns[column].matches(r"\d").any()
    ]


def hints(header: str, role: str) -> bool:
    """Whether a header mentions a role, whatever else it says."""
    return re.search(_HINTS[role], header.casefold()) is not None
