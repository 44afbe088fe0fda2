"""Finding an upload's row."""

from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, Upload, decode_upload
from s3srv.index.view import View


def find_upload(view: View, bucket: Bucket, key: str, upload_id: str) -> Upload | None:
    value = view.get(keys.upload(bucket.name, key, upload_id))
    return decode_upload(value) if value else None


def no_such_upload(upload_id: str) -> S3Error:
    return S3Error("NoSuchUpload", UploadId=upload_id)
