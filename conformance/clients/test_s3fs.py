"""s3fs, the fsspec file system, which speaks through aiobotocore."""

import pytest
import s3fs

from conformance.support import MIN_PART, keys_in, noise
from conformance.trees import digests


@pytest.fixture
def fs(endpoint):
    return s3fs.S3FileSystem(endpoint_url=endpoint.url, skip_instance_cache=True)


def test_a_tree_is_put_copied_fetched_and_removed(fs, s3, bucket, tree, tmp_path):
    fs.put(str(tree), f"{bucket}/first", recursive=True)
    assert fs.isdir(f"{bucket}/first/deep")
    assert fs.glob(f"{bucket}/first/**/file") == [f"{bucket}/first/deep/er/and/deeper/file"]
    fs.copy(f"{bucket}/first", f"{bucket}/second", recursive=True)
    fs.rm(f"{bucket}/first", recursive=True)
    fs.get(f"{bucket}/second", str(tmp_path / "back"), recursive=True)
    assert digests(tmp_path / "back") == digests(tree)
    fs.rm(f"{bucket}/second", recursive=True)
    assert keys_in(s3, bucket) == []


def test_a_file_is_written_in_blocks_appended_to_and_read_at_random(fs, bucket):
    path, body = f"{bucket}/file", noise(2 * MIN_PART + 1)
    with fs.open(path, "xb", block_size=MIN_PART) as file:
        file.write(body)
    with fs.open(path, "ab", block_size=MIN_PART) as file:
        file.write(b"appended")
    with fs.open(path, block_size=65536) as file:
        file.seek(-10, 2)
        assert file.read() == body[-2:] + b"appended"
        file.seek(MIN_PART - 5)
        assert file.read(10) == body[MIN_PART - 5 : MIN_PART + 5]
    with pytest.raises(FileExistsError):
        fs.pipe_file(path, b"other", mode="create")
