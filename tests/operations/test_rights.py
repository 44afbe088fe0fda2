"""Every way of creating or changing an object, against every right that its effect needs."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import s3srv
from conformance.server import Server
from s3srv.admin.routes import ROUTES as NATIVE_ROUTES
from s3srv.s3.routes import ROUTES as S3_ROUTES
from tests.operations.scene import Caller, rule
from tests.operations.ways import KEPT, SETTINGS, WAYS, Right, Scene

LOCKING = {"x-amz-bucket-object-lock-enabled": "true"}
CASES = [(way, setting) for way in WAYS for setting in WAYS[way].settings]

# Under --strict these need an Allow too. Appends and RenameObject are not AWS's to judge.
STRICT_CASES = [
    (way, setting)
    for way, setting in CASES
    if setting in ("tags", "ACL for the owner") and not way.startswith(("append", "rename"))
]


@pytest.fixture(scope="module")
def strict_callers(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("strict"), "--strict") as server:
        root = Caller.root(server)
        yield root, root.add_user()


def is_refused(reply):
    """Requests about many keys refuse each by itself, within a 200."""
    refused = b"AccessDenied" in reply.body
    assert refused or reply.status < 300, reply.body
    return refused


def state_of(scene):
    paths = [f"{scene.bucket}?versions", f"{scene.bucket}?uploads", f"{scene.target}?acl"]
    paths.append(f"{scene.target}?annotation")
    restores = {"x-amz-optional-object-attributes": "RestoreStatus"}
    replies = [scene.root.send("GET", path, restores) for path in paths]
    described = scene.root.api.call("GET", f"_objects/{scene.target}").body
    return [reply.body if reply.status == 200 else reply.status for reply in replies], described


@pytest.mark.parametrize(("way_name", "setting_name"), CASES)
def test_a_write_takes_exactly_the_rights_of_its_effect(
    root, guest, friend, way_name, setting_name
):
    bucket, ids = root.new_bucket(LOCKING), {"root": root.id, "friend": friend.id}
    cross(root, guest, bucket, ids, WAYS[way_name], setting_name, SETTINGS[setting_name])


@pytest.mark.parametrize(("way_name", "setting_name"), STRICT_CASES)
def test_under_strict_tags_and_acls_take_an_allow(strict_callers, way_name, setting_name):
    root, guest = strict_callers
    bucket = root.new_bucket(LOCKING | {"x-amz-object-ownership": "ObjectWriter"})
    setting = SETTINGS[setting_name]
    rights = tuple(replace(right, needs_allow=True) for right in setting.rights)
    setting = replace(setting, rights=rights)
    cross(root, guest, bucket, {"root": root.id}, WAYS[way_name], setting_name, setting)


def cross(root, guest, bucket, ids, way, setting_name, setting):
    """Withhold each right in turn, and then give exactly those that are needed."""
    headers = {name: text.format(**ids) for name, text in setting.headers.items()}
    scene = Scene(root, guest, bucket, headers, setting.native_headers)
    attempt = way.prepare(scene)
    rights = {*way.rights, *setting.rights, *(way.for_tags if setting_name == "tags" else ())}
    before = state_of(scene)

    def about(effect, right):
        return rule(effect, f"s3:{right.action}", bucket, right.key, Principal={"AWS": guest.name})

    everything = [
        rule("Allow", "s3:*", bucket, key, Principal={"AWS": guest.name}) for key in (None, "*")
    ]
    needed = {right: about("Allow", right) for right in rights if right.needs_allow}
    for right in rights:
        root.set_policy(bucket, *everything, about("Deny", right))
        assert is_refused(attempt()), f"in spite of a Deny of {right}"
        granted_by_acl = setting_name == "public ACL" and way.settings == KEPT
        if right.needs_allow and not (granted_by_acl and right.action.startswith("GetObject")):
            others = [needed[other] for other in needed if other != right]
            root.set_policy(bucket, about("Allow", Right("GetBucketLocation", None)), *others)
            assert is_refused(attempt()), f"without an Allow of {right}"
    assert state_of(scene) == before

    root.set_policy(bucket, *needed.values())
    assert not is_refused(attempt())
    if way.leaves_object:
        shown = root.ok("GET", scene.target + setting.shown_by)
        assert setting.shown_as.format(**ids) in f"{shown.headers}{shown.body}"
    assert "UploadPart" in way.covers[0] or state_of(scene) != before


def test_the_table_has_every_operation_that_changes_an_object():
    on_s3 = {
        route.operation
        for route in S3_ROUTES
        if route.handler and route.method not in ("GET", "HEAD")
        if route.level == "object" or route.method == "POST"
    }
    native = {
        f"Native.{route.operation}"
        for route in NATIVE_ROUTES
        if route.method != "GET" and "Object" in route.operation
    }
    assert {name for way in WAYS.values() for name in way.covers} == on_s3 | native


def test_no_front_decides_a_right_or_reaches_objects_by_itself():
    package = Path(s3srv.__file__).parent
    deciding = r"auth\.authoriser|auth\.precheck|actor\.(require|may|existing|present|store)"
    reaching = r"store\.(objects|listings)\.\w+\(|buckets\.(edit|create|delete)\("
    files = [path for front in ("s3", "admin") for path in (package / front).rglob("*.py")]
    assert len(files) > 50
    assert [
        path.name for path in files if re.search(f"{deciding}|{reaching}", path.read_text())
    ] == []
