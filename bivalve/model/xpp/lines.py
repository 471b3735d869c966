"""From a file's bytes to its statements: encodings, comments, continued lines and arrays."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError

MAX_BYTES = 1_000_000
MAX_LINE = 20_000
MAX_STATEMENTS = 10_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RANGE = re.compile(r"\[ *([0-9]{1,6}) *\.\. *([0-9]{1,6}) *\]")
_INDEX = re.compile(r"\[(?:j *(?:([-+*]) *([0-9]{1,6}) *)?| *([0-9]{1,6}) *)\]")
_DONE = re.compile(r"(d|do|don|done)( [^=]*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """One statement, with the number of the line on which it starts."""

    number: int
    text: str

    def refusal(self, reason: str) -> InputError:
        return InputError(f"line {self.number}: {reason}")


def quoted(text: str) -> str:
    """A short excerpt that cannot steer a terminal."""
    return "`" + "".join(c if c.isprintable() else "?" for c in text[:50]) + ("...`" if text[50:] else "`")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("it is not text, or it is damaged. Save it as UTF-8.") from None
        # Statements must be ASCII, so the choice of code page can only affect comments. In East Asian
        # ones, the second byte of a character may be that of a backslash.
        return re.sub(rb"(?<=[\x81-\xfe])\\", b"?", data.removeprefix(codecs.BOM_UTF8)).decode("latin-1")


def _physical(path: Path) -> Iterator[Line]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check its permissions.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES} bytes, which is the limit. Give the model alone.")
    text = _decode(data).rstrip("\x1a\0").replace("\ufeff", "")
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        yield Line(number, re.sub(r"[^\S ]", " ", line))


def _code(line: Line) -> str:
    """The line without its comment. The % lines stay, because they also open and close blocks."""
    if re.match(r" *#include\b", line.text, re.IGNORECASE):
        raise line.refusal("#include is not read. Paste that file's lines in its place.")
    return "" if line.text.lstrip().startswith('"') else line.text.partition("#")[0]


def _joined(lines: Iterator[Line]) -> Iterator[Line]:
    start, text, swallower = 0, "", None
    for line in lines:
        code = _code(line)
        is_remark = not text and code.lstrip().startswith("%")
        is_prose = is_remark and re.search(r"[A-Za-z]", code) and not _RANGE.search(code)
        if swallower and code.strip() and not is_prose:
            raise swallower.refusal(
                f"this comment holds a backslash, so XPPAUT takes line {line.number} as part of it. Remove the "
                "backslash, or put a blank line after the comment."
            )
        swallower = line if "\\" in line.text and (is_remark or "\\" not in code) else None
        head, continued, rest = (code, "", "") if is_remark else code.partition("\\")
        if rest.strip("\\ "):
            raise line.refusal("XPPAUT drops the text after a backslash. End the line with the backslash.")
        start, text = start or line.number, text + head
        if len(text) > MAX_LINE:
            raise line.refusal(f"the statement is longer than {MAX_LINE} characters. Split it into quantities.")
        if not continued:
            if text.strip():
                yield Line(start, text.strip())
            start, text = 0, ""
    if text.strip():
        raise Line(start, text).refusal("the file ends in a continued line. Complete it, or remove the backslash.")


def _indices(match: re.Match[str]) -> range:
    first, last = int(match[1]), int(match[2])
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _at_index(line: Line, j: int | None) -> Line:
    """XPPAUT replaces brackets as text, so x[j+1] is the name x4 when j is 3."""

    def digits(match: re.Match[str]) -> str:
        if match[3]:
            return str(int(match[3]))
        if j is None:
            raise line.refusal("[j] stands outside an array. Give the line a range such as [1..4].")
        step = int(match[2] or 0)
        value = j * step if match[1] == "*" else j - step if match[1] == "-" else j + step
        if value < 0:
            raise line.refusal(f"{match[0]} is negative for j = {j}. Write that member on a line of its own.")
        return str(value)

    if odd := re.search(r"[^ -~]", line.text):
        raise line.refusal(
            f"the character {quoted(odd[0])} (U+{ord(odd[0]):04X}) may stand only in a comment. Type the "
            "statement in plain ASCII."
        )
    text = _INDEX.sub(digits, line.text)
    if "[" in text and not re.search(r"\bint *\[", text, re.IGNORECASE):
        raise line.refusal(
            f"{quoted(text[text.index('[') :])} is not an index. Use one range such as [1..4] in a statement, "
            "and [j], [j+1], [j-1] or [j*2] with a small j."
        )
    return Line(line.number, text)


def _block(opening: Line, indices: range, lines: Iterator[Line]) -> Iterator[Line]:
    body: list[Line] = []
    for line in lines:
        if line.text.startswith("%"):
            if _RANGE.search(line.text):
                raise line.refusal("a block starts inside a block. Close the first with a line that holds only %.")
            return (_at_index(member, j) for j in (indices if body else ()) for member in body)
        body.append(line)
    raise opening.refusal("this block is never closed. End it with a line that holds only %.")


def _expanded(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if _DONE.fullmatch(line.text):
            return
        match = _RANGE.search(line.text)
        if line.text.startswith("%"):
            if match and line.text[1:].strip() != match[0]:
                raise line.refusal("XPPAUT starts a block at any % line with a range. Start a comment with #.")
            if match:
                yield from _block(line, _indices(match), lines)
        elif line.text.startswith("@"):
            yield line
        elif match:
            pattern = Line(line.number, line.text.replace(match[0], "[j]", 1))
            yield from (_at_index(pattern, j) for j in _indices(match))
        else:
            yield _at_index(line, None)


def statements(path: Path) -> Iterator[Line]:
    """The statements up to `done`, with arrays written out."""
    size = 0
    for count, line in enumerate(_expanded(_joined(_physical(path)))):
        size += len(line.text)
        if count >= MAX_STATEMENTS or size > MAX_BYTES:
            raise line.refusal(
                f"written out, the file has more than {MAX_STATEMENTS} statements or {MAX_BYTES} characters, "
                "which is the limit. Shorten its arrays."
            )
        yield line
