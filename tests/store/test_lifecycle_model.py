"""The indexed lifecycle rules give the answers of a model that tries each rule in turn."""

from email.utils import formatdate
from random import Random

from s3srv.index.configs import (
    MINIMUM_SIZES,
    Expiration,
    LifecycleFilter,
    LifecycleRule,
    NoncurrentExpiration,
    NoncurrentTransition,
    Transition,
)
from s3srv.index.records import MICROS, Bucket, Version
from s3srv.store import lifecycle_rules
from s3srv.store.lifecycle_rules import DAY, TRANSITION_CLASSES, Action, Schedule, Standing

CLASSES = ("STANDARD", *TRANSITION_CLASSES)
SIZES = (0, 1, 2, 3, 128 * 1024 - 1, 128 * 1024)


class Dice(Random):
    def maybe(self, value, chance=0.5):
        return value if self.random() < chance else None

    def key(self, longest):
        return "".join(self.choices("aé\U0010ffff", [6, 1, 1], k=self.randint(0, longest)))

    def tags(self, chance):
        return {name: self.choice("xxxy") for name in "abc" if self.random() < chance}

    def when(self):
        days = self.randint(1, 6)
        return {"days": days} if self.random() < 0.7 else {"date": days * DAY}

    def rule(self, name):
        least, most = sorted(self.sample(SIZES, 2))
        tags = tuple(self.tags(0.15).items())
        sizes = self.maybe(least, 0.15), self.maybe(most, 0.15)
        marker = Expiration(expired_delete_marker=self.random() < 0.5)
        return LifecycleRule(
            id=name,
            enabled=self.random() < 0.9,
            filter=LifecycleFilter("And", self.maybe(self.key(2)), tags, *sizes),
            expiration=self.maybe(self.maybe(marker, 0.2) or Expiration(**self.when())),
            transitions=tuple(Transition(to, **self.when()) for to in self.targets()),
            noncurrent_expiration=self.maybe(NoncurrentExpiration(self.few(), self.few()), 0.3),
            noncurrent_transitions=tuple(
                NoncurrentTransition(to, self.randrange(4), self.few()) for to in self.targets()
            ),
            abort_upload_days=self.few(),
            minimum_size=self.choice(MINIMUM_SIZES),
        )

    def few(self):
        return self.maybe(self.randint(1, 3), 0.7)

    def targets(self):
        return self.sample(TRANSITION_CLASSES, self.randrange(3))

    def moment(self, days):
        return (self.randrange(days) * DAY + self.choice([0, 1, DAY - 1])) * MICROS

    def version(self):
        return Version(
            stamp=self.moment(4),
            size=self.choice(SIZES),
            etag="",
            owner="owner",
            storage_class=self.maybe(self.choice(CLASSES)) or "STANDARD",
            tags=self.tags(0.8),
            delete_marker=self.random() < 0.2,
            legal_hold=self.maybe(True, 0.2),
        )


def after(stamp, days):
    """The midnight that follows."""
    return (stamp // MICROS + days * DAY) // DAY * DAY + DAY


def time_of(step, stamp):
    return step.date if step.days is None else after(stamp, step.days)


def applies(rule, key, version):
    wanted = rule.filter
    least = -1 if wanted.size_greater_than is None else wanted.size_greater_than
    return (
        rule.enabled
        and key.startswith(wanted.prefix or "")
        and set(wanted.tags) <= version.tags.items()
        and least < version.size < (wanted.size_less_than or 2**63)
    )


def expiries(rules, version):
    times = ((time_of(it.expiration, version.stamp), it.id) for it in rules if it.expiration)
    return sorted((pair for pair in times if pair[0] is not None), key=lambda pair: pair[0])


def coldest(moves, version):
    targets = [
        step.storage_class
        for rule, step in moves
        if CLASSES.index(step.storage_class) > CLASSES.index(version.storage_class)
        and (version.storage_class, step.storage_class) != ("ONEZONE_IA", "GLACIER_IR")
        and not version.delete_marker
        and (
            version.size >= 128 * 1024
            or (rule.filter.size_greater_than, rule.filter.size_less_than) != (None, None)
            or (rule.minimum_size == MINIMUM_SIZES[1] and step.storage_class in CLASSES[-2:])
        )
    ]
    return Action("transition", max(targets, key=CLASSES.index)) if targets else None


def expected_action(rules, versioned, version, standing, seconds):
    if standing.newer:

        def reached(step):
            beyond_kept = step and standing.newer - 1 >= (step.newer_versions or 0)
            return beyond_kept and after(standing.replaced, step.days or 0) <= seconds

        if not version.legal_hold and any(reached(it.noncurrent_expiration) for it in rules):
            return Action("remove")
        moves = [(it, step) for it in rules for step in it.noncurrent_transitions if reached(step)]
        return coldest(moves, version)
    expired = any(time <= seconds for time, _ in expiries(rules, version))
    if version.delete_marker:
        unwanted = any(it.expiration and it.expiration.expired_delete_marker for it in rules)
        return Action("remove") if (expired or unwanted) and not standing.has_older else None
    moves = [(it, step) for it in rules for step in it.transitions]
    move = coldest([it for it in moves if time_of(it[1], version.stamp) <= seconds], version)
    return Action("expire") if expired and not (versioned and move) else move


def test_actions_and_headers_are_those_of_the_model():
    dice, seen = Dice(1), set()
    for _ in range(300):
        all_rules = tuple(map(dice.rule, dice.sample("abcdefgh", dice.randint(1, 8))))
        bucket = Bucket("box", "owner", 0, versioning=dice.maybe("Enabled"), lifecycle=all_rules)
        schedule = Schedule(bucket)
        for _ in range(15):
            key, version, now = dice.key(3), dice.version(), dice.moment(10)
            standing = Standing(dice.few() or 0, dice.moment(5), dice.random() < 0.5)
            rules = [rule for rule in all_rules if applies(rule, key, version)]
            action = expected_action(rules, bucket.versioning, version, standing, now // MICROS)
            assert schedule.action_due(key, version, standing, now) == action
            seen.add(action)

            headers = (
                f'expiry-date="{formatdate(time, usegmt=True)}", rule-id="{name}"'
                for time, name in expiries(rules, version)
            )
            assert lifecycle_rules.expiration_header(bucket, key, version) == next(headers, None)

            aborts = (
                lifecycle_rules.Due(after(now, rule.abort_upload_days), rule.id)
                for rule in all_rules
                if rule.enabled and rule.abort_upload_days
                if key.startswith(rule.filter.prefix or "")
            )
            assert lifecycle_rules.abort_due(bucket, key, now) == min(
                aborts, key=lambda due: due.time, default=None
            )
    assert len(seen) == 3 + len(TRANSITION_CLASSES)
