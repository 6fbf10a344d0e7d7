"""The bodies that a file lists, and picking one by name, number or designation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial

from tradespace.errors import TradespaceError
from tradespace.formats.designations import key, parts, unpacked
from tradespace.models.bodies.ephemeris import Ephemeris

_LISTED = 8
_COMPARED = 200_000


@dataclass(frozen=True)
class Source:
    """What a file says of one body. `cautions` are sentences on how far to trust it."""

    ephemeris: Ephemeris
    gm_km3_s2: float = 0.0
    radius_km: float = 0.0
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Entry:
    """A body is only read when it is wanted, so a large catalogue opens quickly and one bad row spoils no other."""

    label: str
    read: Callable[[], Source]
    aliases: tuple[str, ...] = ()
    unnamed: bool = False  # the only body of a format that has no names

    def keys(self) -> set[str]:
        return {key(part) for name in (self.label, *self.aliases) for part in parts(name)} - {""}


def refused(label: str, reason: str, aliases: tuple[str, ...] = ()) -> Entry:
    """A row that gives no body. It is kept, so that a catalogue lists it and asking for it gives the reason."""
    return Entry(label, partial(_refuse, reason), aliases)


def _refuse(reason: str) -> Source:
    raise TradespaceError(reason)


def pick(entries: Sequence[Entry], name: str) -> Entry:
    """The one entry that answers to `name`. A file's only body, if it has a number and no name, answers to any."""
    if len(entries) == 1 and entries[0].unnamed:
        return entries[0]
    wanted = {key(name.strip()), key(unpacked(name.strip()))} - {""}
    # Taking names apart is slow for a million entries, so it is kept for those that might match.
    stems = {word.lstrip("-") for word in wanted} | {key(name.partition("-")[0]) or name}
    texts = [key("".join((entry.label, *entry.aliases))) for entry in entries]
    holding = [entry for entry, text in zip(entries, texts) if any(stem in text for stem in stems)]
    matches = [entry for entry in holding if wanted & entry.keys()]
    matches = [entry for entry in matches if key(entry.label) in wanted] or matches
    if len(matches) == 1:
        return matches[0]
    if len({(entry.label, entry.aliases) for entry in matches}) == 1:
        raise TradespaceError(f'"{name}" matches {len(matches)} bodies, all named {_listing(matches)}. Keep only one.')
    if matches:
        raise TradespaceError(f'"{name}" matches {len(matches)} bodies: {_listing(matches)}. Name only one.')
    if len(entries) == 1 and entries[0].label.lstrip("-").isdigit() and not name.strip().lstrip("-").isdigit():
        return entries[0]
    near = _similar(entries, key(name)) + holding[:_LISTED]
    offer = f"The nearest: {_listing(near)}" if near else f"It holds {_listing(entries)}"
    raise TradespaceError(f'no body is named or numbered "{name}". {offer}.')


def _similar(entries: Sequence[Entry], wanted: str) -> list[Entry]:
    by_key = {word: entry for entry in entries[:_COMPARED] for word in entry.keys()}  # noqa: SIM118
    return [by_key[word] for word in get_close_matches(wanted, by_key, n=5, cutoff=0.7)]


def _listing(entries: Sequence[Entry]) -> str:
    labels = list(dict.fromkeys(entry.label for entry in entries))
    more = f" and {len(labels) - _LISTED:,} more" if len(labels) > _LISTED else ""
    return ", ".join(f'"{label}"' for label in labels[:_LISTED]) + more
