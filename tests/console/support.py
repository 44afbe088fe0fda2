"""Sets the server up, and checks it, from outside the browser."""

import base64
import json
import urllib.error
import urllib.request

from botocore.exceptions import ClientError

BUCKET = "files"
FOLDER_PAGE = f"buckets/{BUCKET}"
OBJECT_PAGE = f"buckets/{BUCKET}/object"

_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url, method="GET", body=None, headers=None):
    """The response, whatever its status, with its body in `.body`."""
    try:
        response = _opener.open(urllib.request.Request(url, body, headers or {}, method=method))
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        response.body = response.read()
    return response


def api(server, method, path, /, **fields):
    """A call to the native API, as root."""
    keys = base64.b64encode(f"{server.access_key}:{server.secret_key}".encode()).decode()
    headers = {"Authorization": f"Basic {keys}", "Content-Type": "application/json"}
    body = json.dumps(fields).encode() if fields else None
    response = fetch(f"{server.admin_url.rstrip('/')}/v1/{path}", method, body, headers)
    assert response.status < 300, response.body
    return json.loads(response.body or "null")


def refusal_of(server, access_key, secret_key):
    """The S3 error code that these keys get, or None if they work."""
    try:
        server.client(aws_access_key_id=access_key, aws_secret_access_key=secret_key).list_buckets()
    except ClientError as error:
        return error.response["Error"]["Code"]
    return None


class Bucket:
    """Seen through the S3 port."""

    def __init__(self, server):
        self.s3 = server.client()
        self.s3.create_bucket(Bucket=BUCKET)

    def keep_versions(self):
        self.s3.put_bucket_versioning(Bucket=BUCKET, VersioningConfiguration={"Status": "Enabled"})

    def put(self, key, body=b"x", **options):
        return self.s3.put_object(Bucket=BUCKET, Key=key, Body=body, **options)

    def fill(self, *keys):
        """Each object holds its own key."""
        for key in keys:
            self.put(key, key.encode())

    def get(self, key):
        return self.s3.get_object(Bucket=BUCKET, Key=key)["Body"].read()

    def keys(self):
        return [entry["Key"] for entry in self.s3.list_objects(Bucket=BUCKET).get("Contents", [])]

    def contents(self):
        return {key: self.get(key) for key in self.keys()}

    def versions(self):
        return self.s3.list_object_versions(Bucket=BUCKET).get("Versions", [])
