"""Turns bytes of an undeclared encoding into text.

A recorder's header has only a few bytes outside ASCII, too few for statistical detectors. The
three legacy code pages that devices use are told apart by the shape of those bytes instead.
"""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 65536
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_RUSSIAN_WORD = re.compile(r"[А-ЯЁ]*[а-яё]*[А-ЯЁ]?|№")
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
    encoding = marked_encoding(data)
    if encoding:
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode(_legacy_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(PADDING + "\ufffd \t\n")


def _legacy_encoding(data: bytes) -> str:
    as_utf8 = data[:_SNIFFED_BYTES].decode("utf-8", errors="replace")
    if sum(not letter.isascii() for letter in as_utf8) > 4 * as_utf8.count("\ufffd") > 0:
        return "utf-8"  # with a stray byte
    first = _HIGH_RUN.search(data)
    start = first.start() if first else 0
    runs = [*_HIGH_RUN.finditer(data, start, start + _SNIFFED_BYTES)]
    # Accented Latin letters come singly or in pairs, and sit inside words of ASCII letters.
    if all(len(run[0]) == 1 or (len(run[0]) == 2 and _inside_word(data, run)) for run in runs):
        return "cp1252"
    russian = [_RUSSIAN_WORD.fullmatch(run[0].decode("cp1251", errors="replace")) for run in runs]
    if all(russian):
        return "cp1251"
    try:
        data.decode("gbk")
    except UnicodeDecodeError:
        return "cp1251" if sum(map(bool, russian)) > len(runs) / 2 else "cp1252"
    return "gbk"


def _inside_word(data: bytes, run: re.Match[bytes]) -> bool:
    before, after = data[max(run.start() - 2, 0) : run.start()], data[run.end() : run.end() + 1]
    return before.isalpha() and (len(before) == 2 or after.isalpha())
