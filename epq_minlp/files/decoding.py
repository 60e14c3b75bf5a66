"""Which encoding a text file is in."""

import codecs
import re
import warnings
from pathlib import Path

from epq_minlp.errors import EpqWarning, InputError, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1256",
    "cp932",
    "gbk",
    "cp949",
    "cp850",
    "mac_roman",
]
_BLOCK = 1 << 22
# Letters and signs of western European text. Other code pages, read as cp1252, soon leave this set.
_WESTERN = re.compile(r"[\x00-\x7fÀ-ÏÑ-Üß-ïñ-üÿŒœ€£¥¢°µ²³§©®«»‘’“”„–—…×¼½¾\xa0]*")
_NOT_A_WESTERN_WORD = re.compile(r"[À-ÿ]{4}|[A-Za-z][£¥¢³¼½¾][A-Za-z]")


def find_encoding(path: Path, declared: str | None = None) -> str:
    """The codec to read a file with: the one declared, marked or evident, else a guess with a warning."""
    with path.open("rb") as file:
        head = file.read(4096)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked is None and declared is None and b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 16:
            raise InputError(
                f"{path}: this is not a text file, as it holds NUL bytes. Check its extension, or export it again."
            )
        marked = "utf-16-be" if even > odd else "utf-16-le"
    encoding = marked or declared or "utf-8"
    try:
        sample = _first_undecodable_block(path, encoding)
    except (LookupError, TypeError, AssertionError):
        raise InputError(f'"{encoding}" is not a text encoding. Try utf-8, utf-16 or cp1252.') from None
    if sample is None:
        return encoding
    if marked or declared:
        raise InputError(f"{path}: the file is not valid {encoding}. Save it again as UTF-8.")
    return _guess_code_page(path, sample)


def _first_undecodable_block(path: Path, encoding: str) -> bytes | None:
    " ".encode(encoding)  # Raises LookupError for codecs that are not for text, such as hex.
    decoder = codecs.getincrementaldecoder(encoding)()
    with path.open("rb") as file:
        last = b""
        try:
            while block := file.read(_BLOCK):
                last = block
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeError:
            return last
    return None


def _guess_code_page(path: Path, block: bytes) -> str:
    lines = [line for line in block.splitlines() if not line.isascii()][:500]
    sample = b"\n".join(lines)
    as_unicode = sample.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_unicode)) > 2 * as_unicode.count("\ufffd"):
        damaged = re.search(r".{0,20}\ufffd.{0,20}", as_unicode)
        raise InputError(
            f"{path}: the file is UTF-8 but for a stray byte, near {quote(damaged[0] if damaged else '')}. "
            "Type that text again, or give --encoding."
        )
    text = sample.decode("cp1252", errors="replace")
    guess = "cp1252"
    if not _WESTERN.fullmatch(text) or _NOT_A_WESTERN_WORD.search(text):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    if _first_undecodable_block(path, guess) is not None:
        raise InputError(f"{path}: the encoding cannot be told. Save it as UTF-8, or give --encoding.")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", sample.decode(guess, errors="replace"))
    warnings.warn(
        f'{path}: not UTF-8, so read as {guess}, which gives "{word[0] if word else ""}". '
        "If that is wrong, give --encoding or save the file as UTF-8.",
        EpqWarning,
        stacklevel=2,
    )
    return guess
