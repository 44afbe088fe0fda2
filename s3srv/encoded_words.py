"""RFC 2047's encoded words, in which S3 carries user metadata that a header cannot hold."""

import re
from base64 import b64decode, b64encode
from binascii import a2b_qp

_WORD = r"=\?([^?\s]+)\?([BbQq])\?([!->@-~]*)\?="
# An encoded word has white space around it. Space between two words is not part of the text.
_RUN_OF_WORDS = re.compile(rf"(?<![^ \t]){_WORD}(?:[ \t]+{_WORD})*(?![^ \t])")
# Python has other codecs, which are not character sets.
_CHARSET = re.compile(
    r"utf-?8|utf-16(?:be|le)?|us-ascii|iso-8859-(?:[1-9]|1[013-6])|windows-125[0-8]|koi8-[ru]"
    r"|shift_jis|euc-jp|iso-2022-jp|euc-kr|gb2312|gbk|gb18030|big5"
)
_UNPRINTABLE = re.compile(r"[^\t -~]")
_NOT_BASE64 = re.compile(r"[^A-Za-z0-9+/]")
_BAD_ESCAPE = re.compile(r"=(?![0-9A-Fa-f]{2})")
_QUOTED = [
    "_" if byte == 32 else chr(byte) if 32 < byte < 127 and byte not in b"=?_" else f"={byte:02X}"
    for byte in range(256)
]
_LONGEST_WORD = 75


def is_plain(text: str) -> bool:
    """Whether every HTTP client can read `text` in a header."""
    return _UNPRINTABLE.search(text) is None


def encode(text: str) -> str:
    """As on AWS, text that is mostly printable ASCII stays legible, and other text is Base64."""
    return _words(text, quoted=2 * len(_UNPRINTABLE.findall(text)) < len(text))


def _words(text: str, quoted: bool) -> str:
    if len(text) < _LONGEST_WORD and len(word := _word(text.encode(), quoted)) <= _LONGEST_WORD:
        return word
    half = len(text) // 2
    return f"{_words(text[:half], quoted)} {_words(text[half:], quoted)}"


def _word(data: bytes, quoted: bool) -> str:
    if quoted:
        return f"=?UTF-8?Q?{''.join(map(_QUOTED.__getitem__, data))}?="
    return f"=?UTF-8?B?{b64encode(data).decode()}?="


def decode(text: str, *, lossy: bool = False) -> str:
    """Words that are not valid stay as they are. With `lossy` they are decoded all the same."""

    def decode_run(run: re.Match[str]) -> str:
        try:
            words = re.findall(_WORD, run[0])
            return "".join(_decode_word(name, kind, data, lossy) for name, kind, data in words)
        except ValueError:
            return run[0]

    return _RUN_OF_WORDS.sub(decode_run, text) if "=?" in text else text


def _decode_word(charset: str, kind: str, encoded: str, lossy: bool) -> str:
    if not _CHARSET.fullmatch(charset.lower()):
        raise ValueError("an unknown character set")
    if kind in "Qq":
        if _BAD_ESCAPE.search(encoded):
            raise ValueError("an escape without two hexadecimal digits")
        data = a2b_qp(encoded, header=True)
    else:
        digits = encoded.rstrip("=")
        if lossy:
            # AWS reads a character outside the alphabet as six set bits.
            digits = _NOT_BASE64.sub("/", digits)
        data = b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    return data.decode(charset.lower(), "replace" if lossy else "strict")
