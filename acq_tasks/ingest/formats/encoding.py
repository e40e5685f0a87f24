"""Turn a text file of any usual encoding, gzipped or not, into plain UTF-8."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from acq_tasks.core.errors import ChoiceError, InputError
from acq_tasks.ingest.formats.sizes import MAX_JSON_LINE_BYTES, MAX_LINE_BYTES
from acq_tasks.ingest.formats.table import HeaderScore

JSON_START = re.compile(r'\ufeff?\s*(\[\s*)?\{\s*"')
_CHUNK = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: What spreadsheets save in: Western, Cyrillic, Japanese, Chinese, Korean, and Central European
_LEGACY = ("cp1252", "cp1251", "cp932", "gb18030", "cp950", "cp949", "cp1250")
_COMMON_CHINESE = re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]")


def as_utf8(
    path: Path, name: str, declared: str | None, scratch: Path, score: HeaderScore
) -> tuple[Path, str]:
    """Return a UTF-8 file with the same text, and the encoding found. Plain UTF-8 is not copied."""
    try:
        encoding = _detect(path, name, declared, score)
        if encoding == "utf-8" and not _is_gzip(path):
            for _ in _texts(path, name, encoding):
                pass
            return path, encoding
        copy = scratch / "utf-8"
        with copy.open("w", encoding="utf-8", newline="") as file:
            file.writelines(_texts(path, name, encoding))
        return copy, encoding
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name} is a damaged gzip file ({error}). Copy it again.") from None


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _chunks(path: Path) -> Iterator[bytes]:
    with gzip.open(path) if _is_gzip(path) else path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            yield chunk


def _texts(path: Path, name: str, encoding: str) -> Iterator[str]:
    decoder, line, length = codecs.getincrementaldecoder(encoding)(), 1, 0
    longest = 0
    try:
        for chunk in _chunks(path):
            text = decoder.decode(chunk)
            longest = longest or (MAX_JSON_LINE_BYTES if JSON_START.match(text) else MAX_LINE_BYTES)
            if "\0" in text:
                raise InputError(f"{name} is not text. Give CSV, Parquet, .xlsx or JSON Lines.")
            ends = [end for end in (text.find("\n"), text.find("\r")) if end >= 0]
            if length + min(ends, default=len(text)) > longest:
                raise InputError(
                    f"{name}, line {line} is longer than the limit of {longest >> 20} MiB. "
                    "Export one row per line."
                )
            length = (
                len(text) - max(text.rfind("\n"), text.rfind("\r")) if ends else length + len(text)
            )
            line += text.count("\n")
            yield text
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        line += error.object[: error.start].count(b"\n")
        raise InputError(
            f"{name}, line {line} is not valid {encoding}. Export the file again as UTF-8, or "
            'name its encoding, such as input.encoding = "gb18030".'
        ) from None


def _detect(path: Path, name: str, declared: str | None, score: HeaderScore) -> str:
    """Detect the encoding. A byte order mark or valid UTF-8 wins over the ``declared`` one."""
    start = next(_chunks(path), b"")[:4096]
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    words: list[bytes] = []
    for chunk in _chunks(path):
        if not chunk.isascii():
            words += re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", chunk)
        if len(words) > 5000:
            break
    broken = [word for word in words if "\ufffd" in word.decode("utf-8", "replace")]
    if not broken or (len(broken) < len(words) / 2 and not (declared and len(broken) > 2)):
        return "utf-8"
    known = declared or _by_headers(start, score)
    return known or _legacy(path, name, list(dict.fromkeys(words)), broken[0])


def _by_headers(start: bytes, score: HeaderScore) -> str | None:
    """Return the one encoding, if any, in which the most headers are known."""

    def known_headers(encoding: str) -> int:
        return score(re.split(r'[,;\t|"\r\n]+', start.decode(encoding, "replace")))

    scores = {encoding: known_headers(encoding) for encoding in _LEGACY}
    best = [encoding for encoding in _LEGACY if scores[encoding] == max(scores.values())]
    return best[0] if len(best) == 1 else None


def _legacy(path: Path, name: str, words: list[bytes], example: bytes) -> str:
    runs = [run for word in words for run in re.findall(rb"[\x80-\xff]+", word)]
    pairs = [run[at : at + 2] for run in runs for at in range(0, len(run), 2)]
    chinese = sum(bool(_COMMON_CHINESE.fullmatch(pair)) for pair in pairs) / len(pairs)
    longest = max(map(len, runs))
    if chinese > 0.7 and (longest > 2 or any(word in runs for word in words)):
        return "gb18030"
    # Western text has its accents one or two at a time; other alphabets fill whole words.
    # Shift-JIS has short runs too, but starts most characters with what is punctuation in cp1252.
    letters = sum(run[0] >= 0xC0 for run in runs if len(run) > 1)
    is_western = letters >= sum(len(run) > 1 for run in runs) - len(runs) / 4
    if is_western and longest <= 3 and sum(len(run) == 1 for run in runs) >= len(runs) / 3:
        return "cp1252"
    line = 1
    for chunk in _chunks(path):
        line += chunk.partition(example)[0].count(b"\n")
        if example in chunk:
            break
    problem = f"{name}, line {line} is not UTF-8, and its encoding is not clear."
    raise ChoiceError(problem, "input.encoding", _previews(next(_chunks(path)), example))


def _previews(start: bytes, example: bytes) -> dict[str, str]:
    """Show how some of the text reads in each encoding that can read it, the likeliest first."""
    from charset_normalizer import from_bytes

    lines = [line for line in start.splitlines()[:-1] if not line.isascii()][:200] or [example]
    sample = b"\n".join(lines)
    likely = [match.encoding for match in from_bytes(sample, cp_isolation=list(_LEGACY))]
    texts = {name: sample.decode(name, "replace") for name in dict.fromkeys([*likely, *_LEGACY])}
    readable = {name: text for name, text in texts.items() if "\ufffd" not in text} or texts
    return {name: _foreign_cells(text) for name, text in list(readable.items())[:4]}


def _foreign_cells(text: str) -> str:
    cells = (cell for cell in re.split(r'[,;\t"\n]', text) if not cell.isascii())
    return "".join(filter(str.isprintable, ", ".join(dict.fromkeys(cells))))[:50]
