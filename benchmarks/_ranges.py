"""Names that stand for several problems, such as cec2026-1..8-i3+12-d10."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence

from mmopt._errors import InputError

MOST_PROBLEMS = 20_000  # In one name. Every case of CEC 2026 in every dimension is 18,960.

_WORDS = {"f": "", "p": "", "pid": "", "pin": "i", "instance": "i", "dim": "d", "variant": "v"}
_NUMBERS = r"\d{1,9}(?:(?:\.\.|-)\d{1,9})?"
_PART = re.compile(rf"-(?P<letter>[a-z]?)(?P<numbers>{_NUMBERS}(?:\+{_NUMBERS})*)")


def combinations(
    name: str, suite: str, letters: Mapping[str, str], **defaults: Sequence[int]
) -> Iterator[tuple[int, ...]]:
    """Every combination of the numbers in `name`, in the order of `defaults`, which serve for the parts left out."""
    parts = defaults | parse_parts(name, suite, letters)
    check_count(math.prod(map(len, parts.values())), name)
    return itertools.product(*parts.values())


def parse_parts(name: str, suite: str, letters: Mapping[str, str]) -> dict[str, list[int]]:
    """The numbers that `name` gives after `suite`. `letters` maps each part's letter, or '', to what it counts."""
    rest = re.sub(r"\s*(\.\.|\+)\s*", r"\1", name.strip().lower().replace("–", "-")).removeprefix(suite)
    parts: dict[str, list[int]] = {}
    while rest:
        match = _PART.match(rest)
        noun = letters.get(match["letter"]) if match and (match["letter"] or not parts) else None
        if not match or not noun or noun in parts:
            form = suite + "".join(f"-{letter}{counted.upper()}" for letter, counted in letters.items())
            raise InputError(
                f"Cannot read the problem {name!r}. Write {form}, where each part is a number, a range such as "
                f"1..8, or several of those joined by +, and may be left out.{_guess(name, suite, letters)}"
            )
        parts[noun], rest = _numbers(match["numbers"], name), rest[match.end() :]
    return parts


def _guess(name: str, suite: str, letters: Mapping[str, str]) -> str:
    """A sentence that offers the name for one such as 'CEC2026_pid3_pin7_dim10', or ''."""
    pairs = re.findall(r"([a-z]*)[\W_]*?(\d{1,9})", name.strip().lower().removeprefix(suite))
    parts = {_WORDS.get(word, word): int(number) for word, number in pairs}
    if not parts or len(parts) < len(pairs) or not parts.keys() <= letters.keys():
        return ""
    return f" Did you mean {suite + ''.join(f'-{letter}{parts[letter]}' for letter in letters if letter in parts)!r}?"


def _numbers(text: str, name: str) -> list[int]:
    numbers: list[int] = []
    for piece in text.split("+"):
        ends = [int(end) for end in re.findall(r"\d+", piece)]
        if ends[0] > ends[-1]:
            raise InputError(f"The range {piece} in {name!r} is empty. Write the smaller number first.")
        check_count(len(numbers) + ends[-1] - ends[0] + 1, name)
        numbers += range(ends[0], ends[-1] + 1)
    return list(dict.fromkeys(numbers))


def check_count(count: int, name: str) -> None:
    if count > MOST_PROBLEMS:
        raise InputError(f"{name!r} names more than {MOST_PROBLEMS:,} problems. Narrow its ranges.")
