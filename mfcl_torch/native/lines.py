"""Finds the line of a key in valid TOML, which the standard parser does not report."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence

Keys = tuple[str | int, ...]

_TOKEN = re.compile(
    "|".join(
        [
            r"#[^\n]*",
            r'"""(?:\\.|[^\\])*?"{3,5}',
            r"'''.*?'{3,5}",
            r'"(?:\\.|[^"\\])*"',
            r"'[^']*'",
            r"[\[\]{},=.\n]",
            r"""[^\s\[\]{},=.#"']+""",
        ]
    ),
    re.DOTALL,
)


class Lines:
    """The line on which each key, table and list item first appears."""

    def __init__(self, text: str) -> None:
        self._found: dict[Keys, int] = {}
        tokens, line = [], 1
        for token in _TOKEN.findall(text + "\n"):
            if not token.startswith("#"):
                tokens.append((token, line))
            line += token.count("\n")
        self._left = tokens[::-1]
        self._read_document()

    def of(self, keys: Sequence[str | int]) -> int | None:
        """The line of these keys, or of the nearest table round them that is in the file."""
        paths = (tuple(keys[:count]) for count in range(len(keys), 0, -1))
        return next((self._found[path] for path in paths if path in self._found), None)

    def _skip(self, *tokens: str) -> bool:
        found = bool(self._left) and self._left[-1][0] in tokens
        if found:
            self._left.pop()
        return found

    def _note(self, path: Keys) -> Keys:
        for count in range(len(path)):
            self._found.setdefault(path[: count + 1], self._left[-1][1])
        return path

    def _read_key(self) -> list[str]:
        parts = [self._left.pop()[0]]
        while self._skip("."):
            parts.append(self._left.pop()[0])
        return [next(iter(tomllib.loads(f"{part} = 0"))) for part in parts]

    def _read_document(self) -> None:
        table: Keys = ()
        entries: Counter[Keys] = Counter()  # in each array of tables so far
        while self._left:
            if self._skip("\n", "]"):
                continue
            if not self._skip("["):
                self._read_pair(table)
                continue
            adds_entry, table = self._skip("["), ()
            *outer, last = self._read_key()
            for part in outer:
                table += (part,)
                table += (entries[table] - 1,) if entries[table] else ()
            table += (last,)
            if adds_entry:
                entries[table] += 1
                table += (entries[table] - 1,)
            self._note(table)

    def _read_pair(self, table: Keys) -> None:
        path = self._note((*table, *self._read_key()))
        self._skip("=")
        self._read_value(path)

    def _read_value(self, path: Keys) -> None:
        if self._skip("{"):
            while not self._skip("}"):
                if not self._skip(",", "\n"):
                    self._read_pair(path)
        elif self._skip("["):
            count = 0
            while not self._skip("]"):
                if not self._skip(",", "\n"):
                    self._read_value(self._note((*path, count)))
                    count += 1
        else:
            while self._left[-1][0] not in (",", "]", "}", "\n"):
                self._left.pop()
