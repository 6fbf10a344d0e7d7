"""The names of small bodies: the MPC's packed forms, and the ways of referring to a body given its full name."""

import re
import string
import unicodedata

_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
_HALF_MONTH = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
_SURVEYS = {"PLS": "P-L", "T1S": "T-1", "T2S": "T-2", "T3S": "T-3"}
_PROVISIONAL = re.compile(r"(A[89]|1[89]|2[01])\d\d ([A-Z]{2}\d*|P-L|T-[123])", re.IGNORECASE)
_COMET = re.compile(r"(\d*[ACDIPX](?:-[A-Z]+)?)/(.*)", re.IGNORECASE)


def base62(text: str) -> int:
    number = 0
    for character in text:
        number = 62 * number + _DIGITS.index(character)
    return number


def unpacked(packed: str) -> str:
    """The number or designation that the MPC packs as `packed`; anything else is returned as it is."""
    if re.fullmatch(r"[0-9A-Za-z]\d{4}", packed):
        return str(base62(packed[0]) * 10_000 + int(packed[1:]))
    if re.fullmatch(r"~[0-9A-Za-z]{4}", packed):
        return str(620_000 + base62(packed[1:]))
    if packed[:3] in _SURVEYS and re.fullmatch(r"\d{4}", packed[3:]):
        return f"{packed[3:]} {_SURVEYS[packed[:3]]}"
    if re.fullmatch(r"_[0-9A-Za-z][A-Y][0-9A-Za-z]{4}", packed):
        cycle, letter = divmod(base62(packed[3:]), 25)
        return f"{2000 + base62(packed[1])} {packed[2]}{_HALF_MONTH[letter]}{620 + cycle}"
    if match := re.fullmatch(r"(\d{4})([DIP])(?: *([a-z]{1,2}))?", packed):
        return f"{int(match[1])}{match[2]}" + (f"-{match[3].upper()}" if match[3] else "")
    if match := re.fullmatch(r"([ACDPX]?)([0-9A-L])(\d\d)([A-Y])([0-9A-Za-z])(\d)([0A-Za-z])", packed):
        kind, century, year, half_month, tens, units, last = match.groups()
        count = 10 * base62(tens) + int(units)
        rest = f"{last}{count or ''}" if last.isupper() else f"{count}" + ("" if last == "0" else f"-{last.upper()}")
        return f"{kind}{'/' * bool(kind)}{base62(century)}{year} {half_month}{rest}"
    return packed


def key(name: str) -> str:
    """What is left of a name once case, accents, spaces and punctuation are set aside. A minus sign stays."""
    plain = name.casefold() if name.isascii() else unicodedata.normalize("NFKD", name.casefold())
    return "-" * plain.startswith("-") + "".join(filter(str.isalnum, plain))


def parts(label: str) -> list[str]:
    """The names that "433 Eros (A898 PA)", "(1) Ceres" or "1P/Halley" answers to."""
    label = re.sub(r"^\((\d+)\) ", r"\1 ", label)
    main = re.sub(r"\([^()]*\)", "", label).strip()
    bracketed = re.findall(r"\(([^()]*)\)", label)
    names = [label, main, *bracketed]
    if comet := _COMET.fullmatch(main):
        fragment = re.search(r"-[A-Z]{1,2}$", comet[2])
        names += [comet[2], comet[1] + (fragment[0] if fragment else "")] if comet[1][0].isdigit() else [comet[2]]
    elif not _is_provisional(main, bracketed) and (numbered := re.fullmatch(r"(\d+) (.+)", main)):
        names += numbered.groups()
    return [name for name in names if name]


def _is_provisional(main: str, bracketed: list[str]) -> bool:
    """A number and a name of two letters, such as "1954 Zu (1990 AB)", only look like a year and a half-month."""
    is_named = re.fullmatch(r"\d+ [A-Z][a-z]", main) or any(
        _PROVISIONAL.fullmatch(other) and key(other) != key(main) for other in bracketed
    )
    return bool(_PROVISIONAL.fullmatch(main)) and not is_named
