"""Numbers as engineers type them: fractions, decimal commas, grouped thousands, powers of ten."""

import re
import unicodedata
from fractions import Fraction

from ..errors import InputError, quote

MOST_CHARACTERS = 200
MOST_EXPONENT = 300

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PUNCTUATION = str.maketrans(
    {"−": "-", "–": "-", "⁄": "/", "″": '"', "”": '"', "“": '"', "′": "'", "’": "'", "º": "°"}
)
_FRACTION = re.compile(r"([+-]?) ?(?:([0-9]+)[ -]+)?([0-9]+) ?/ ?([0-9]+)(?![0-9.,])")
_DECIMAL = re.compile(
    r"([+-]?) ?([0-9]{1,3}(?:[ '_][0-9]{3})+(?![0-9/])(?:[.,][0-9]*)?|[0-9]+(?:[.,][0-9]+)*\.?|[.,][0-9]+)"
    r"(?:[eE]([+-]?[0-9]+)| ?[x×*·] ?10 ?(?:\^|\*\*) ?\(?([+-]?[0-9]+)\)?)?"
)
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+") for mark in ".,"}


def tidy(text: str) -> str:
    """Plain ASCII forms of typographic minus signs, fractions, superscripts, primes and spaces."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{quote(text)} is longer than the {MOST_CHARACTERS} characters a value may have.")
    if not text.isascii():
        text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
        text = re.sub("[¼-¾⅐-⅞]", lambda part: " " + part[0], text)
        text = unicodedata.normalize("NFKC", text.translate(_PUNCTUATION)).translate(_PUNCTUATION)
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    return " ".join(text.split())


def decimal_mark(digits: str) -> str | None:
    """The decimal mark that these digits prove, if they prove one. '1,500' and '1.500' do not."""
    marks = [letter for letter in digits if letter in ".,"]
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return "." if marks[0] == "," else ","
    return marks[0] if marks and not _GROUPED[marks[0]].fullmatch(digits) else None


def leading_digits(text: str) -> str:
    match = _DECIMAL.match(text)
    return match[2] + ("e" if match[3] or match[4] else "") if match else ""


def split_number(text: str, mark: str | None = None) -> tuple[Fraction, str]:
    """The exact number that opens tidied `text`, and the rest. `mark` settles what '1,500' means."""
    if match := _FRACTION.match(text):
        sign, whole, top, bottom = match.groups()
        if int(bottom) == 0 or (whole and int(top) >= int(bottom)):
            raise InputError(f"{quote(text)} is not a proper fraction. Write it like '1 1/2 in'.")
        value = int(whole or 0) + Fraction(int(top), int(bottom))
    elif match := _DECIMAL.match(text):
        sign, exponent = match[1], int(match[3] or match[4] or 0)
        if abs(exponent) > MOST_EXPONENT:
            raise InputError(f"{quote(text)} is out of range: powers of ten go up to {MOST_EXPONENT}.")
        mark = decimal_mark(leading_digits(text)) or mark
        value = _decimal(match[2], mark, text) * Fraction(10) ** exponent
    else:
        raise InputError(f"{quote(text)} does not start with a number.")
    return -value if sign == "-" else value, text[match.end() :].strip()


def _decimal(digits: str, mark: str | None, text: str) -> Fraction:
    if mark is None and "," in digits:
        raise InputError(
            f"{quote(text)} is ambiguous: the comma may mark decimals or thousands. "
            f"Write {digits.replace(',', '.').rstrip('0').rstrip('.')} or {digits.replace(',', '')}."
        )
    whole, _, decimals = re.sub("[ '_]", "", digits).partition(mark or ".")
    group = "." if mark == "," else ","
    if (group in whole and not _GROUPED[group].fullmatch(whole)) or re.search("[.,]", decimals):
        raise InputError(f"{quote(text)} is not a number: check its points and commas.")
    return Fraction(int(whole.replace(group, "") + decimals or 0), 10 ** len(decimals))
