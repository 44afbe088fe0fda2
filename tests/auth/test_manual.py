"""The policy example and the condition keys in docs/reference/access.md are true."""

import re
from pathlib import Path

from s3srv.auth.condition_keys import actions_with_key
from s3srv.auth.model import Caller
from s3srv.auth.policy import validate_policy
from tests.auth.world import Bucket, may

MANUAL = (Path(__file__).parents[2] / "docs/reference/access.md").read_text()


def test_the_example_policy_gives_each_user_a_folder():
    [text] = re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL)
    validate_policy(text, "photos")
    alice, bucket = Caller("user", "alice-id", "alice"), Bucket(policy=text)
    for folder, allowed in ("alice/", True), ("bob/", False):
        assert may(alice, "PutObject", bucket, key=f"{folder}a") == allowed
        assert may(alice, "ListBucket", bucket, extra={"s3:prefix": folder}) == allowed


def test_every_condition_key_in_the_manual_is_supported():
    keys = re.findall(r"`((?:aws|s3):[^`]+)`", MANUAL.partition("### Condition keys")[2])
    assert len(keys) > 30
    assert [key for key in keys if not actions_with_key(key.lower())] == []
