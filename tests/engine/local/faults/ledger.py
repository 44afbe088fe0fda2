"""What a store owes its clients: each acknowledged change, and perhaps those left unanswered."""

from contextlib import contextmanager
from dataclasses import dataclass, field
from hashlib import sha256


def digest(body):
    """None stands for a key that does not exist."""
    return None if body is None else sha256(body).hexdigest()[:16]


@dataclass(frozen=True)
class Staged:
    """An upload whose parts were all acknowledged, so that it must be possible to complete it."""

    upload_id: str
    etags: list
    digest: str


@dataclass
class Ledger:
    """Only one change to a key may be under way at a time."""

    allowed: dict = field(default_factory=dict)
    staged: dict = field(default_factory=dict)

    def copy(self):
        # In this order, since a key gets its new value before it leaves `staged`.
        staged = self.staged.copy()
        return Ledger(self.allowed.copy(), staged)

    def of(self, key):
        return self.allowed.get(key, (None,))

    @contextmanager
    def changing(self, key, value):
        """Leaving the block without an exception is the acknowledgement."""
        self.allowed[key] = (*self.of(key), value)
        yield
        self.allowed[key] = (value,)

    def check(self, found):
        """`found` has every key that exists, with its body's digest."""
        wrong = {
            key: f"is {found.get(key)}, not one of {self.of(key)}"
            for key in self.allowed.keys() | found.keys()
            if found.get(key) not in self.of(key)
        }
        assert not wrong, f"{len(wrong)} keys are lost or wrong: {sorted(wrong.items())[:5]}"

    def settle(self, found):
        """What a restart has shown must stay so."""
        self.check(found)
        self.allowed = {key: (value,) for key, value in found.items()}
