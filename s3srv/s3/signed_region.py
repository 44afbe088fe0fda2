"""The region that a request is signed for, and what AWS refuses because of it.

AWS has an endpoint for each region and s3srv has one for all. So the signature's region stands for
the endpoint that the client would have called.
"""

from s3srv.auth.authentication import Claim
from s3srv.auth.post_policy import V4FormClaim
from s3srv.auth.sigv4_parser import V4Claim
from s3srv.errors import S3Error
from s3srv.index.records import Bucket
from s3srv.regions import US_EAST_1, is_region, partition_of, region_of

BUCKET_REGION = "x-amz-bucket-region"

_ANSWERED_IN_EVERY_REGION = ("CreateBucket", "GetBucketLocation")
# By the place of the signature: a header, a URL or a form.
_CODES = {
    "REST-HEADER": "AuthorizationHeaderMalformed",
    "REST-QUERY-STRING": "AuthorizationQueryParametersError",
    "POST": "InvalidArgument",
}


def signed_region(claim: Claim | None) -> str | None:
    """Only Signature Version 4 names a region."""
    return claim.scope.split("/")[1] if isinstance(claim, V4Claim | V4FormClaim) else None


def check_signed_region(
    claim: Claim, operation: str, bucket: Bucket | None, server_region: str
) -> None:
    """Refuse a region that does not exist, or is not the bucket's. SDKs retry with `Region`."""
    signed = signed_region(claim)
    expected = region_of(bucket.location if bucket else None, server_region)
    if signed is None or signed == expected:
        return
    any_region = bucket is None or operation in _ANSWERED_IN_EVERY_REGION
    if any_region and is_region(signed, server_region):
        return
    # Some clients read the region from these words.
    message = f"the region '{signed}' is wrong; expecting '{expected}'"
    if claim.auth_type == "REST-HEADER":
        message = f"The authorization header is malformed; {message}"
    else:
        message = f"Error parsing the X-Amz-Credential parameter; {message}"
    error = S3Error(_CODES[claim.auth_type], message, Region=expected)
    raise error.with_headers({BUCKET_REGION: expected} if bucket else {})


def checked_location(constraint: str | None, endpoint: str, server_region: str) -> str | None:
    """The location of a bucket that is created with `constraint` at the region `endpoint`."""
    if constraint is None:
        # A region that the operator has made up has no rules of AWS's to keep.
        if endpoint != US_EAST_1 and partition_of(endpoint) is not None:
            raise _incompatible("unspecified", endpoint)
        return None if endpoint == server_region else endpoint
    region = region_of(constraint, server_region)
    if endpoint != US_EAST_1:
        if region != endpoint:
            raise _incompatible(constraint, endpoint)
    elif region == US_EAST_1:
        message = f"To create a bucket in {US_EAST_1}, leave out the location constraint."
        raise S3Error("InvalidLocationConstraint", message, LocationConstraint=constraint)
    elif region != server_region and partition_of(region) != partition_of(US_EAST_1):
        raise S3Error("InvalidLocationConstraint", LocationConstraint=constraint)
    return constraint


def _incompatible(constraint: str, endpoint: str) -> S3Error:
    return S3Error(
        "IllegalLocationConstraintException",
        f"The {constraint} location constraint is incompatible with the region that the request "
        f"is signed for. Set LocationConstraint to {endpoint}.",
    )
