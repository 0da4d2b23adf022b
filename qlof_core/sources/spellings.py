"""How people write numbers, missing values and dates. The patterns suit both Python's `re` and Arrow's."""

import re
from collections import Counter

_INNER_SPACES = " \u00a0\u202f\u2009\u2007"
# With what editors and exports leave behind unseen: NUL, Ctrl-Z, zero-width and direction marks.
SPACES = _INNER_SPACES + "\t\r\n\f\0\x1a\u3000\u200b\u200e\u200f\ufeff"
MINUSES = "-\u2212\u2013\u2014"
CURRENCIES = "$€£¥₹₽₩₺₪₫₴₦₱฿¢\uffe5"
GROUPERS = _INNER_SPACES + "'\u2019"
FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-%$()"}
CURRENCY_WORDS = (
    *("USD", "EUR", "GBP", "JPY", "CHF", "CNY", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "PLN", "CZK"),
    *("HUF", "INR", "BRL", "MXN", "ZAR", "US$", "CA$", "AU$", "NZ$", "HK$", "R$", "A$", "C$", "Fr.", "kr."),
    *("kr", "Rs.", "Rs"),
)

# In lower case.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "n/d", "n.d.", "k.a.", "nan", "-nan", "nat", "<na>", "null", "(null)"}
    | {"none", "nil", "missing", "unknown", "undefined", "(blank)", "\\n", "?", ".", "..", "...", "-", "--"}
    | {"---", "\u2013", "\u2014", "#n/a", "#n/a n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#name?"}
    | {":", ": c", ": z", ": u", ": n", ": d", "[c]", "[x]", "[z]"}
    | {"#num!", "#null!", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"}
)
TRUE_WORDS = frozenset({"true", "yes", "t", "y", "wahr", "vrai", "ja", "oui"})
FALSE_WORDS = frozenset({"false", "no", "f", "n", "falsch", "faux", "nein", "non"})

_GAP = f"[{_INNER_SPACES}]*"
_SIGN = f"[{MINUSES}+]"
_CURRENCY = f"[{CURRENCIES}]"
_EXPONENT = "(?:[eE][-+]?[0-9]+)?"
_PLAIN = rf"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"


def _number(decimal: str, thousands: str) -> str:
    groups = [f"(?:[{thousands}][0-9]{{3}})+", f"(?:[{GROUPERS}][0-9]{{3}})+"]
    if thousands == ",":
        groups.append("(?:,[0-9]{2})+,[0-9]{3}")  # lakhs and crores
    fraction = f"[{decimal}][0-9]+"
    # A dash stands for no cents, as in 50,- and 50.--.
    ending = f"(?:{fraction}|[{decimal}][{MINUSES}]{{1,2}})?"
    digits = (
        f"(?:(?:[0-9]+(?:{fraction})?|{fraction}){_EXPONENT}|[0-9]+{ending}"
        f"|[1-9][0-9]{{0,2}}(?:{'|'.join(groups)}){ending})"
    )
    before, after = f"(?:{_CURRENCY}{_GAP})?", f"(?:{_GAP}[{CURRENCIES}%])?"
    forms = (
        f"(?:{_SIGN}{_GAP})?{before}{digits}{after}",
        f"{before}{_SIGN}{_GAP}{digits}",
        f"{before}{digits}[{MINUSES}]{after}",
        rf"{before}\({_GAP}{before}{digits}{after}{_GAP}\){after}",
    )
    return "|".join(forms)


PLAIN_NUMBER = f"^{_PLAIN}$"
POINT_NUMBER = f"^(?:{_PLAIN}|{_number('.', ',')})$"
COMMA_NUMBER = f"^(?:{_number(',', '.')})$"
# A plain number whose point cannot separate thousands.
SURE_POINT = r"^[-+]?(?:0?|[0-9]{4,})\.[0-9]|\.(?:[0-9]{1,2}|[0-9]{4,})$|\.[0-9]*[eE]"
NEGATIVE = f"^[^0-9]*[{MINUSES}(]|[0-9][^0-9.,]*[{MINUSES}][^0-9]*$"
INFINITE = f"^{_SIGN}?(?:[iI][nN][fF](?:inity|INITY)?|∞|1\\.#INF)$"
# The accounting format shows zero as a currency sign and a dash.
ACCOUNTING_ZERO = f"^(?:{_CURRENCY}{_GAP}-|-{_GAP}{_CURRENCY})$"

# A figure and a statistics office's flags or footnote: 51.3 p, 51.3 (e), 51.3*. One group is the figure.
_FLAG = "[abcdefinprsuxz]"
_NOTES = (
    rf"[{_INNER_SPACES}]+(?:{_FLAG}(?:[ ,]?{_FLAG}){{0,2}}|[AEPR]|[0-9]\))",
    r" ?[(\[](?:[a-zA-Z]{1,2}|(?:[Nn]ote )?[0-9])[)\]]",
    " ?[*†‡ᵃᵇᵉᵖʳ]{1,3}",
)
# Without a space, a letter is a flag only after a fraction: 50p and 84406E are other things.
FLAGGED = rf"^([-+]?[0-9][0-9.,' ]*?)(?:{'|'.join(_NOTES)})$|^([-+]?[0-9]+[.,][0-9]+)[eprEPR]$"

_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?(?:\d\d)?)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}|\d{4}-\d\d"
    rf"|(?:\d\d?\.?[- ])?{_MONTH}[- ](?:\d\d?,? )?\d{{2,4}}"
)
DATE = re.compile(f"(?:{_DAY})(?:[t ,]+{_TIME})?|{_TIME}", re.IGNORECASE)

_ANY_NUMBER = re.compile(f"{POINT_NUMBER}|{COMMA_NUMBER}|{INFINITE}|{ACCOUNTING_ZERO}")
_LONGEST_NUMBER = 400
_NARROW = str.maketrans(FULL_WIDTH)
_WORD_BEFORE = re.compile(f"([-(]?)({'|'.join(map(re.escape, CURRENCY_WORDS))})\\s?(.{{1,40}})")
_WORD_AFTER = re.compile(
    r"(.{0,40}?[0-9](?:[.,][-\u2013]{1,2})?)[^\S\t]?((?:[^\W\d_]|[°℃℉‰])[\w°/²³]{0,11}\.?)()"
)
# These scale, rank or time a number, and are no unit.
_NO_UNITS = {"k", "K", "M", "B", "bn", "mn", "Mio", "Mio.", "e", "E"}
_NO_UNITS |= {"st", "nd", "rd", "th", "am", "pm", "AM", "PM"}


def side_pattern(word: str) -> str:
    """Matches an amount with "CR" or "DR" after or before it. One of its two groups is the amount."""
    spelled = f"(?:{word}|{word.lower()}|{word.title()})\\.?"
    currency = f"(?:{_CURRENCY}|{'|'.join(map(re.escape, CURRENCY_WORDS))})"
    amount = f"(?:{currency} ?)?[0-9][0-9.,' ]*?(?: ?{currency})?"
    return rf"^({amount}){_GAP}(?:{spelled}|\({spelled}\))$|^{spelled}{_GAP}([0-9][0-9,' ]*[.,][0-9]{{2}})$"


def is_number(cell: str) -> bool:
    """For a trimmed cell."""
    if len(cell) > _LONGEST_NUMBER:
        return False
    return _ANY_NUMBER.match(cell if cell.isascii() else cell.translate(_NARROW)) is not None


def unit_of(cell: str) -> str:
    """The word beside a number, as in "12 kg" or "CHF 12". "" if the cell is anything else."""
    match = _WORD_BEFORE.fullmatch(cell) or _WORD_AFTER.fullmatch(cell)
    if match is None or match[2] in _NO_UNITS or is_number(cell):
        return ""
    return match[2] if is_number(match[1] + match[3]) else ""


def common_unit(cells: list[str]) -> str:
    """The unit of most cells, or ""."""
    if not any(map(unit_of, cells[:: len(cells) // 16 + 1])):
        return ""
    unit, count = Counter(map(unit_of, cells)).most_common(1)[0]
    return unit if 2 * count > len(cells) else ""
