"""mfclo64's command line."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mfcl_converters import FlagSetting, InputError
from mfcl_converters.switches import parse_settings, parse_switch, read_flag_file, words_of
from mfcl_torch.errors import caution

_OPTION = re.compile(r"--?[A-Za-z]")
_KNOWN = ("-makepar", "-switch", "-file", "-maxfn")
_STANDARD_INPUT = Path("standard input")


@dataclass(frozen=True)
class Call:
    frq: Path
    start: Path
    output: Path
    makepar: bool
    settings: tuple[FlagSetting, ...]

    def named(self, suffix: str) -> Path:
        """A file in the working folder that is named after the .frq."""
        return Path(self.frq.stem + suffix)

    def report(self, kind: str = "plot") -> Path:
        return self.output.with_name(f"{kind}-{self.output.name}.rep")


def _refusal(cause: str) -> InputError:
    return InputError(None, None, cause)


def _options(words: Sequence[str]) -> dict[str, list[str]]:
    options: dict[str, list[str]] = {}
    for word in words:
        if word in options:
            raise _refusal(f"{word} is given twice")
        if word in _KNOWN:
            options[word] = following = []
        elif _OPTION.match(word):
            raise _refusal(f"the option {word} is not supported; these are: {', '.join(_KNOWN)}")
        elif not options or list(options)[-1] == "-makepar":
            raise _refusal(f"expected an option such as -switch, found {word!r}")
        else:
            following.append(word)
    for option in options.keys() & {"-file", "-maxfn"}:
        if len(options[option]) != 1:
            raise _refusal(f"{option} must be followed by one value")
    return options


def _settings(options: dict[str, list[str]], read_input: Callable[[], str]) -> list[FlagSetting]:
    settings: list[FlagSetting] = []
    if "-file" in options and "-switch" in options:
        caution("-switch is ignored beside -file, as MULTIFAN-CL ignores it")
    if options.get("-file") == ["-"]:
        lines = ((text, line) for line, text in enumerate(read_input().split("\n"), 1))
        settings += parse_settings(_STANDARD_INPUT, words_of(lines))
    elif "-file" in options:
        settings += read_flag_file(options["-file"][0])
    elif "-switch" in options:
        settings += parse_switch(None, None, [(word, None) for word in options["-switch"]])
    if "-maxfn" in options:
        settings += parse_settings(None, [(word, None) for word in ("1", "1", *options["-maxfn"])])
    return settings


def parse_call(arguments: Sequence[str], read_input: Callable[[], str]) -> Call:
    """`read_input` gives the text of standard input, for `-file -`."""
    words = [word.strip() for word in arguments if word.strip()]  # a script may have CRLF ends
    if len(words) < 3 or any(map(_OPTION.match, words[:3])):
        raise _refusal("a call needs three files: the .frq, the input .par or .ini, and the output")
    frq, start, output = map(Path, words[:3])
    options = _options(words[3:])
    makepar = "-makepar" in options
    if makepar and len(options) > 1:
        raise _refusal("-makepar takes no flags; set them in the next call")
    if not makepar and start.suffix.lower() == ".ini":
        raise InputError(start, None, "an .ini needs -makepar")
    inputs = [frq, *([start] if makepar else []), *map(Path, options.get("-file", ()))]
    if output.suffix.lower() in (".frq", ".ini", ".tag", ".age_length") or any(
        output.resolve() == path.resolve() for path in inputs
    ):
        raise InputError(output, None, "the third file is the .par to write; this is an input")
    if output.is_dir():
        raise InputError(output, None, "the third file is the .par to write; this is a folder")
    return Call(frq, start, output, makepar, tuple(_settings(options, read_input)))
