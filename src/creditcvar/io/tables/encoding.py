"""Converts text in any usual encoding to UTF-8 with plain line ends."""

import codecs
import re

from creditcvar.core.errors import InputError
from creditcvar.io.options import Options

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_SHOWN = {"cp932": "Shift-JIS", "cp1252": "Windows-1252"}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_OTHER_FORMATS = (
    (re.compile(rb"%PDF"), "a PDF document"),
    (re.compile(rb"(?i)\s*<(!doctype|html|table|\?xml|head|meta)"), "a web page or XML"),
    (re.compile(rb'\s*(\[\s*)?\{\s*"'), "JSON"),
    (re.compile(rb"version https://git-lfs"), "a Git LFS pointer"),
)
_HIGH_LINE = re.compile(rb"[\x80-\xff][^\n\r]*")
_WESTERN_RUN = re.compile("[À-ÿŒœŠšŽžŸ€£¥¢©®™°±²³µ·§ºª«»‘’‚“”„–—…•´½¼¾¿¡\xa0\xad]{1,3}")
_SAMPLE = 2**16


def to_utf8(data: bytes, name: str, options: Options) -> tuple[bytes, str]:
    """Convert text to UTF-8 with line feeds, and name the encoding that it had."""
    encoding = _unicode_encoding(data, options.encoding)
    if encoding in (None, "UTF-8"):
        _refuse_other_formats(data, name)
    if encoding is None:
        encoding = options.encoding or _code_page(data, name, options)
        # Windows' Shift-JIS has characters such as ㈱ that the standard one lacks.
        encoding = "cp932" if codecs.lookup(encoding).name == "shift_jis" else encoding
    if encoding != "UTF-8" or not data.isascii():
        try:
            data = data.decode(encoding).replace("\ufeff", "").encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: a character is not valid {encoding}. Type it again if the "
                f"rest of the file is. {_remedy(options)}"
            ) from None
    data = data.replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, _SHOWN.get(encoding, encoding)


def _remedy(options: Options, example: str = "cp932 or cp1252") -> str:
    return options.remedy("encoding", f"its encoding, such as {example}", "save the file as UTF-8")


def _unicode_encoding(data: bytes, stated: str | None) -> str | None:
    """Name the encoding of a file that proves to be Unicode, whatever code page is stated."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "UTF-16LE" if odd > even else "UTF-16BE"
    if data.isascii():
        return None if stated and b"\x1b" in data else "UTF-8"  # ISO-2022 has seven bits
    return "UTF-8" if _decoded(data, "utf-8") is not None else None


def _refuse_other_formats(data: bytes, name: str) -> None:
    head = data[:_SAMPLE].removeprefix(codecs.BOM_UTF8)
    kind = next((kind for pattern, kind in _OTHER_FORMATS if pattern.match(head)), None)
    if kind is None and len(_CONTROL.findall(head)) > len(head) / 100:
        kind = "binary data"
    if kind:
        raise InputError(f"{name} holds {kind}, not a table. Save it as CSV, Excel or Parquet.")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _code_page(data: bytes, name: str, options: Options) -> str:
    """Choose Shift-JIS or Windows-1252 if the text makes sense in it, and else refuse.

    Statistical detectors go wrong on a few names among many numbers, so one only gives a hint.
    """
    pieces = (match[0] for match, _ in zip(_HIGH_LINE.finditer(data), range(2000), strict=False))
    sample = b"\n".join(pieces)
    if _is_japanese(_decoded(sample, "cp932")):
        return "cp932"
    as_utf8 = sample.decode(errors="replace")
    invalid = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) >= 2 * invalid:
        return "utf-8"  # with stray bytes, whose line the caller reports
    if _is_western(_decoded(sample, "cp1252")):
        return "cp1252"

    from charset_normalizer import from_bytes

    guess = from_bytes(sample[:_SAMPLE]).best()
    first = _HIGH_LINE.search(data)
    line = data.count(b"\n", 0, first.start() if first else 0) + 1
    raise InputError(
        f"{name}, line {line}: the text is not UTF-8, and its encoding cannot be told for sure. "
        + _remedy(options, guess.encoding if guess else "cp932, gbk or cp1251")
    )


def _is_japanese(text: str | None) -> bool:
    """Whether the text has words of kana and everyday kanji, and few rare characters."""
    if text is None:
        return False
    kinds = "".join(map(_japanese_kind, text))
    words = sum(map(len, re.findall("jj+", kinds)))
    return words > 0 and words >= 4 * kinds.count("?")


def _japanese_kind(character: str) -> str:
    if character.isascii() or "｡" <= character <= "ﾟ":  # any code page yields half-width kana
        return " "
    return "j" if 0x81 <= character.encode("cp932", "replace")[0] <= 0x98 else "?"


def _is_western(text: str | None) -> bool:
    """Whether accents and signs come in ones and twos, as they do in western languages."""
    if text is None:
        return False
    runs = re.findall(r"[^\x00-\x7f]+", text)
    return sum(_WESTERN_RUN.fullmatch(run) is None for run in runs) <= len(runs) / 50
