"""Makes every small change to a C file that a fixed set of rules allows. Nothing here is chosen by hand."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

# What is not code, and so is never changed.
PROSE = re.compile(
    r'/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|^#\s*include[^\n]*|_Static_assert[^\n]*', re.S | re.M
)
SWAPS = {
    "condition": [
        (r"(?<=\s)<(?=\s)", ["<=", ">="]),
        (r"(?<=\s)>(?=\s)", [">=", "<="]),
        (r"(?<=\s)<=(?=\s)", ["<", ">"]),
        (r"(?<=\s)>=(?=\s)", [">", "<"]),
        (r"==", ["!="]),
        (r"!=", ["=="]),
        (r"!(?!=)", [""]),
    ],
    "operator": [
        (r"&&", ["||"]),
        (r"\|\|", ["&&"]),
        (r"(?<=\s)\+(?=\s)", ["-"]),
        (r"(?<=\s)-(?=\s)", ["+"]),
        (r"(?<=\s)\*(?=\s)", ["/"]),
        (r"(?<=\s)/(?=\s)", ["*"]),
        (r"\+=", ["-="]),
        (r"-=", ["+="]),
        (r"\|=", ["="]),
        (r"\bfmin\b", ["fmax"]),
        (r"\bfmax\b", ["fmin"]),
    ],
    "constant": [
        (r"\btrue\b", ["false"]),
        (r"\bfalse\b", ["true"]),
        (r"\bPATH_CHARGE\b", ["PATH_DISCHARGE"]),
        (r"\bPATH_DISCHARGE\b", ["PATH_CHARGE"]),
        (r"\bSWITCH_OPEN\b", ["SWITCH_CLOSE"]),
        (r"\bSWITCH_CLOSE\b", ["SWITCH_OPEN"]),
        (r"\bVERDICT_(TRIP|UNKNOWN|HOLD)\b", ["VERDICT_CLEAR"]),
        (r"\bVERDICT_CLEAR\b", ["VERDICT_TRIP"]),
    ],
    "table flag": [
        (r"(?<=\.opens = )OPENS_(CHARGE|DISCHARGE|NOTHING)", ["OPENS_BOTH"]),
        (r"(?<=\.opens = )OPENS_BOTH", ["OPENS_CHARGE", "OPENS_DISCHARGE"]),
        (r"(?<=\.direction = )ABOVE", ["BELOW"]),
        (r"(?<=\.direction = )BELOW", ["ABOVE"]),
    ],
}
NUMBER = re.compile(r"(?<![\w.])\d+(\.\d+)?")
FLAGS = re.compile(r"\.flags = ([\w |]+)")
CONDITION = re.compile(r"\bif \(")
# An assignment, a call or a jump that begins a line in a function. A declaration begins with two words.
STATEMENT = re.compile(
    r"^ +((?:\*?[\w.>\[\]-]+ [-+|&]?= |\w+\(|[\w.>\[\]-]+(?:\+\+|--)|return;|continue;)[^;]*;?)(?<=;)", re.M
)


@dataclass(frozen=True)
class Change:
    kind: str
    start: int
    end: int
    new: str


@dataclass(frozen=True)
class Mutant:
    path: str
    kind: str
    line: int
    # It stays the same when other lines change.
    name: str
    text: str


def closing_bracket(code: str, start: int) -> int:
    depth = 1
    for index in range(start, len(code)):
        depth += {"(": 1, ")": -1}.get(code[index], 0)
        if depth == 0:
            return index
    raise ValueError("a bracket is never closed")


def other_number(text: str) -> str:
    if "." in text:
        return repr(2 * float(text))
    return str(max(2 * int(text), 1))


def changes_in(code: str) -> Iterator[Change]:
    for kind, rules in SWAPS.items():
        for pattern, replacements in rules:
            for match in re.finditer(pattern, code):
                yield from (Change(kind, *match.span(), new) for new in replacements)
    for match in NUMBER.finditer(code):
        yield Change("constant", *match.span(), other_number(match[0]))
    for match in CONDITION.finditer(code):
        yield from (Change("condition", match.end(), closing_bracket(code, match.end()), new) for new in "01")
    for match in FLAGS.finditer(code):
        for flag in re.compile(r"\w+").finditer(code, *match.span(1)):
            yield Change("table flag", *flag.span(), "0")
    for match in STATEMENT.finditer(code):
        if code[: match.start()].rstrip()[-1] in ";{})e":
            yield Change("dropped statement", *match.span(1), ";")


def mutants_of(path: str, source: str) -> list[Mutant]:
    code = PROSE.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), source)
    seen: Counter[str] = Counter()
    mutants = []
    for change in sorted(changes_in(code), key=lambda change: change.start):
        before = source[source.rfind("\n", 0, change.start) + 1 : change.start]
        after = source[change.end : source.find("\n", change.end)]
        shown = f"{before}[[{source[change.start : change.end]} => {change.new}]]{after}"
        name = f"{path.rsplit('/')[-1]}: {' '.join(shown.split())}"
        seen[name] += 1
        if seen[name] > 1:
            name += f" #{seen[name]}"
        text = source[: change.start] + change.new + source[change.end :]
        mutants.append(Mutant(path, change.kind, source.count("\n", 0, change.start) + 1, name, text))
    return mutants
