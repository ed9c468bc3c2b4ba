"""mfclo64's command line."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mfcl_converters import FlagSetting, InputError
from mfcl_converters.switches import parse_settings, parse_switch, read_flag_file, words_of
from mfcl_torch.errors import caution

_OPTION = re.compile(r"--?[A-Za-z]")
_SEEDS = {"length": 8001, "weight": 8003, "effort": 14003, "catch": 16003, "cpue": 19003}
_SEED_OPTIONS = tuple(f"-{name}_seed" for name in _SEEDS)
_KNOWN = ("-makepar", "-switch", "-file", "-maxfn", *_SEED_OPTIONS)
_STANDARD_INPUT = Path("standard input")


@dataclass(frozen=True)
class Call:
    frq: Path
    start: Path
    output: Path
    makepar: bool
    settings: tuple[FlagSetting, ...]
    seeds: Mapping[str, int] = field(default_factory=dict)

    def seed(self, name: str, simulation: int) -> int:
        """Of one kind of pseudo-observation, as MULTIFAN-CL numbers them."""
        return self.seeds.get(name, _SEEDS[name]) + 2 * simulation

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
        elif word == "-tag_seed":
            raise _refusal("-tag_seed is not supported; `mfcl-torch simulate` draws tag recaptures")
        elif _OPTION.match(word):
            raise _refusal(f"the option {word} is not supported; these are: {', '.join(_KNOWN)}")
        elif not options or list(options)[-1] == "-makepar":
            raise _refusal(f"expected an option such as -switch, found {word!r}")
        else:
            following.append(word)
    for option in options.keys() & {"-file", "-maxfn", *_SEED_OPTIONS}:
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


def _seeds(options: dict[str, list[str]]) -> dict[str, int]:
    given = {name: options[f"-{name}_seed"][0] for name in _SEEDS if f"-{name}_seed" in options}
    for name, word in given.items():
        if not word.isdecimal() or not int(word):
            raise _refusal(f"-{name}_seed is {word!r}, but must be a whole number above 0")
    return {name: int(word) for name, word in given.items()}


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
    return Call(frq, start, output, makepar, tuple(_settings(options, read_input)), _seeds(options))
