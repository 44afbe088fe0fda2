"""How long-running work, such as fsck or an import, reports its progress."""


class Progress:
    """Shows nothing. The commands have their own."""

    def begin(self, title: str, total_bytes: int | None = None) -> None:
        pass

    def advance(self, count: int) -> None:
        pass
