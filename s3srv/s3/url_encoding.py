"""How listings write names under `encoding-type=url`."""

import string


class UrlEncoding:
    def __init__(self, safe_signs: str, space: bytes) -> None:
        self._safe = f"{string.ascii_letters}{string.digits}{safe_signs}".encode()
        # What each byte becomes, as three characters. A shorter spelling is padded with NULs.
        spelled = [b"%c" % byte if byte in self._safe else b"%%%02X" % byte for byte in range(256)]
        spelled[ord(" ")] = space
        padded = [spelling.ljust(3, b"\0") for spelling in spelled]
        self._columns = [bytes(column) for column in zip(*padded, strict=True)]

    def quote(self, name: str) -> str:
        """Like urllib's `quote`, which is slow enough on a page of long keys to block the loop."""
        raw = name.encode()
        quoted = bytearray(3 * len(raw))
        for index, column in enumerate(self._columns):
            quoted[index::3] = raw.translate(column)
        return quoted.translate(None, b"\0").decode()

    def is_plain(self, text: str) -> bool:
        """Whether the text needs neither quoting nor XML's escapes."""
        return not text.encode().translate(None, self._safe)


# As in a URL's path. A decoder of either kind reads it correctly.
PERCENT = UrlEncoding("/._~-", b"%20")
# As in an HTML form, and on AWS.
FORM = UrlEncoding("/._*-", b"+")
