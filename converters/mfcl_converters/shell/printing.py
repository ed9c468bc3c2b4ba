"""What the commands that only print would print. None is text that is not known."""

import re
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath

from .arithmetic import calculate
from .values import plain

_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\"}
_FORMAT = re.compile(r"%(-?0?[0-9]{0,3})([sdi%])")
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,17})")
_MOST_NUMBERS = 10_000
_LOOKING = {"date", "ls", "hostname", "uname", "whoami", "id", "nproc", "df", "du", "free", "ps"}
_LOOKING |= {"grep", "egrep", "fgrep", "head", "tail", "wc", "cut", "tr", "paste", "bc", "cmp"}
_LOOKING |= {"diff", "stat", "file", "md5sum", "sha256sum", "printenv", "realpath", "readlink"}
# With these in its arguments, such a command might write a file or run a program.
_WRITING = {
    "awk": r"""\bsystem\b|\|\s*getline|^-[fi]|\bprintf?\b(?:[^;}\n]|(?<=[,\\&|])\n)*[>|]""",
    "sed": r"^-[A-Za-z]*[if]|^--[if]|(^|[^A-Za-z-]|/[gpiI]+)[wWe](\s|;|$)",
    "sort": r"^-[A-Za-z]*o|^--[oc]",
}
_AWK_TEXT = re.compile(r'>\s*"/dev/std(err|out)"|"(\\.|[^"\\\n])*"')


def _unescaped(text: str) -> str | None:
    if set(re.findall(r"\\(.?)", text, re.DOTALL)) - _ESCAPES.keys():
        return None
    return re.sub(r"\\(.)", lambda found: _ESCAPES[found[1]], text)


def _echo(words: Sequence[str]) -> str | None:
    options = ""
    while words and re.fullmatch("-[ne]+", words[0]):
        options, words = options + words[0], words[1:]
    text = " ".join(words) + "\n" * ("n" not in options)
    if "e" in options:
        return _unescaped(text)
    return None if "\\" in text else text  # sh and bash differ


def _printf(words: Sequence[str]) -> str | None:
    layout, *values = words[words[:1] == ["--"] :] or [""]
    template = _unescaped(layout)
    if template is None or "%" in _FORMAT.sub("", template):
        return None
    kinds = [kind for _, kind in _FORMAT.findall(template) if kind != "%"]
    text = ""
    for start in range(0, len(values), len(kinds)) if kinds and values else [0]:
        own = (values[start:] + [""] * len(kinds))[: len(kinds)]
        pairs = list(zip(kinds, own, strict=True))
        if not all(kind == "s" or _WHOLE.fullmatch(value) for kind, value in pairs):
            return None
        text += template % tuple(value if kind == "s" else int(value) for kind, value in pairs)
    return text


def _seq(words: Sequence[str]) -> str | None:
    padded = words[:1] == ["-w"]
    words = words[padded:]
    if not 1 <= len(words) <= 3 or not all(re.fullmatch("-?[0-9]{1,9}", word) for word in words):
        return None
    first, last = int(words[0]) if words[1:] else 1, int(words[-1])
    step = int(words[1]) if words[2:] else 1
    numbers = range(first, last + (1 if step > 0 else -1), step or 1)
    if not step or len(numbers) > _MOST_NUMBERS:
        return None
    width = padded * max(len(words[0]), len(words[-1]))
    return "".join(f"{number:0{width}}\n" for number in numbers)


def _expr(words: Sequence[str]) -> str | None:
    if not all(re.fullmatch(r"-?[0-9]{1,18}|[-+*/%()]", word) for word in words):
        return None
    decimal = (str(int(word)) if word[-1].isdigit() else word for word in words)
    value, _ = calculate(" ".join(decimal), lambda name: "")
    return None if value is None else f"{value}\n"


def _names(words: Sequence[str]) -> list[str]:
    names = [plain(word) for word in words[words[:1] == ["--"] :]]
    return [] if any(name.startswith("-") or "\0" in name for name in names) else names


def _dirname(words: Sequence[str]) -> str | None:
    names = _names(words)
    return f"{PurePosixPath(names[0]).parent}\n" if len(names) == 1 else None


def _basename(words: Sequence[str]) -> str | None:
    names = _names(words)
    if len(names) not in (1, 2):
        return None
    name = PurePosixPath(names[0]).name
    return f"{name.removesuffix(''.join(names[1:])) or name}\n"


PRINTERS: dict[str, Callable[[Sequence[str]], str | None]] = {
    "echo": _echo,
    "printf": _printf,
    "seq": _seq,
    "expr": _expr,
    "dirname": _dirname,
    "basename": _basename,
}


def only_prints(name: str, words: Sequence[str]) -> bool:
    """Whether a program that is not followed is sure to change no file."""
    if name == "awk":
        words = [_AWK_TEXT.sub("", word) for word in words]
    if name in _WRITING:
        return not any(re.search(_WRITING[name], word) for word in words)
    return name in _LOOKING
