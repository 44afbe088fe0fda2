"""pyarrow, which speaks through the AWS SDK for C++."""

import pyarrow
import pyarrow.dataset
import pyarrow.fs

from conformance.support import keys_in, noise

ROWS = 3_000_000
CITIES = ["New York", "São Paulo", "a/b=c"]


def test_a_partitioned_parquet_data_set_is_written_filtered_and_replaced(endpoint, s3, bucket):
    fs = pyarrow.fs.S3FileSystem(endpoint_override=endpoint.url, region=endpoint.region)
    root = f"{bucket}/trips"
    # Noise does not compress, so each file is large enough to go up in parts.
    noisy = pyarrow.Array.from_buffers(
        pyarrow.binary(16), ROWS, [None, pyarrow.py_buffer(noise(16 * ROWS))]
    )
    table = pyarrow.table(
        {"id": pyarrow.array(range(ROWS)), "noise": noisy, "city": CITIES * (ROWS // 3)}
    )

    def write(rows):
        pyarrow.dataset.write_dataset(
            rows,
            root,
            filesystem=fs,
            format="parquet",
            partitioning=["city"],
            partitioning_flavor="hive",
            existing_data_behavior="delete_matching",
        )
        return pyarrow.dataset.dataset(root, filesystem=fs, partitioning="hive")

    stored = write(table)
    assert len(stored.files) == len(CITIES)
    assert stored.to_table().sort_by("id").equals(table)
    wanted = (pyarrow.dataset.field("city") == "São Paulo") & (pyarrow.dataset.field("id") < 9)
    assert stored.to_table(["id"], filter=wanted)["id"].to_pylist() == [1, 4, 7]
    assert write(table.slice(0, 1)).count_rows() == 2 * ROWS // 3 + 1
    fs.delete_dir(root)
    assert keys_in(s3, bucket) == []
