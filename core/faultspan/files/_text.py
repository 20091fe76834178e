"""Turns bytes of an undeclared encoding into text."""

import codecs
import os
import re
from functools import lru_cache

from faultspan.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 65536
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_WORD_WITH_HIGH_BYTES = re.compile(rb"[^,;\t\r\n\"]{0,40}[\x80-\xff][^,;\t\r\n\"]{0,80}")
# The commonest come first, as they win where a short name reads as well in several.
_LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "cp852", "cp1258")
_OTHER_CODE_PAGES = (
    *("cp1251", "gbk", "cp866", "cp932", "cp949", "big5", "koi8_r", "cp1253", "cp1256"),
    *("cp1255", "cp874", "euc_jp", "iso8859_5", "iso8859_7", "cp737"),
)
CODE_PAGES = (*_LATIN_CODE_PAGES, *_OTHER_CODE_PAGES)
_LEAST_SAMPLE_BYTES = 200  # the detector's measures need this much, so a short name is repeated
_CYRILLIC_UNITS = (b"\xc0", b"\xc2")  # amperes and volts, where they stand alone
_TELLING_CHAOS = 0.15  # a smaller difference in the share of odd letters is chance
_TELLING_COHERENCE = 0.15  # a smaller likeness to some language is chance
PADDING = "\x00\x1a"


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's pattern of zero bytes, gives away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200].rstrip(b"\x00")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode_text(data: bytes) -> str:
    """Text with Unix line ends and no trailing padding."""
    text = data.decode(marked_encoding(data) or code_page_of(data) or "utf-8", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(PADDING + "\ufffd \t\n")


def code_page_of(data: bytes) -> str | None:
    """None for Unicode. The setting FAULTSPAN_ENCODING overrules the guess."""
    if data.isascii() or marked_encoding(data):
        return None
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _chosen_code_page() or _guessed_code_page(data)
    return None


def _chosen_code_page() -> str | None:
    chosen = os.environ.get("FAULTSPAN_ENCODING")
    try:
        b"a".decode(chosen or "ascii", errors="replace")
    except LookupError:
        raise InputError(f"FAULTSPAN_ENCODING is {chosen!r}, which is no known encoding") from None
    return chosen


def _guessed_code_page(data: bytes) -> str | None:
    first = _HIGH_RUN.search(data)
    start = max(first.start() - 40, 0) if first else 0
    head = data[start : start + _SNIFFED_BYTES]
    as_utf8 = head.decode("utf-8", errors="replace")
    if sum(not letter.isascii() for letter in as_utf8) > 4 * as_utf8.count("\ufffd") > 0:
        return None  # with a stray byte
    # Accented Latin letters come singly or in pairs, and sit inside words of ASCII letters.
    runs = [
        run
        for run in _HIGH_RUN.finditer(head)
        if run[0] not in _CYRILLIC_UNITS or not _is_cell(head, run)
    ]
    is_latin = bool(runs) and all(len(run[0]) == 1 or _inside_word(head, run) for run in runs)
    # A header is mostly numbers, which would drown its few names.
    names = b" ".join(list(dict.fromkeys(_WORD_WITH_HIGH_BYTES.findall(head)))[:100])
    return _most_readable(names, _LATIN_CODE_PAGES if is_latin else _OTHER_CODE_PAGES)


@lru_cache(maxsize=1024)
def _most_readable(names: bytes, code_pages: tuple[str, ...]) -> str:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    sample = (names + b" ") * (_LEAST_SAMPLE_BYTES // (len(names) + 1) + 1)
    scores = {}
    for page in code_pages:
        for match in from_bytes(
            sample,
            cp_isolation=[page],
            threshold=1.0,
            enable_fallback=False,
            preemptive_behaviour=False,
        ):
            is_language = match.coherence > _TELLING_COHERENCE or page == code_pages[0]
            scores[page] = round(match.chaos / _TELLING_CHAOS), not is_language
    return min(scores, key=scores.__getitem__, default="latin-1")


def _is_cell(data: bytes, run: re.Match[bytes]) -> bool:
    return not (
        data[max(run.start() - 1, 0) : run.start()] + data[run.end() : run.end() + 1]
    ).strip(b",()")


def _inside_word(data: bytes, run: re.Match[bytes]) -> bool:
    before, after = data[max(run.start() - 2, 0) : run.start()], data[run.end() : run.end() + 1]
    is_inside = before.isalpha() and (len(before) == 2 or after.isalpha())
    return len(run[0]) <= 3 and (is_inside or data[run.end() : run.end() + 2].islower())
