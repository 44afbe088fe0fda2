"""S3Error and its table of codes, for failed requests, and OperatorError, for failed commands."""

CODES: dict[str, tuple[int, str]] = {
    "AccessControlListNotSupported": (400, "The bucket does not allow ACLs"),
    "AccessDenied": (403, "Access Denied"),
    "AccessForbidden": (403, "CORSResponse: This CORS request is not allowed."),
    "AnnotationLimitExceeded": (400, "The object has the maximum number of annotations."),
    "AnnotationNameTooLong": (400, "The annotation name exceeds 512 bytes."),
    "AuthorizationHeaderMalformed": (400, "The authorization header is malformed."),
    "AuthorizationQueryParametersError": (400, "The signature's query parameters are not valid."),
    "BadDigest": (400, "The Content-MD5 you specified did not match what we received."),
    "BadRequest": (400, "The HTTP request could not be parsed."),
    "BucketAlreadyExists": (409, "The requested bucket name is not available."),
    "BucketAlreadyOwnedByYou": (409, "You already own a bucket with this name."),
    "BucketNotEmpty": (409, "The bucket you tried to delete is not empty"),
    "ConditionalRequestConflict": (409, "A conflicting operation occurred. Try again."),
    # AWS's own spelling.
    "CrossLocationLoggingProhibitted": (403, "Cross S3 location logging not allowed."),
    "DataCorrupted": (500, "Stored data failed its checksum and was not served."),
    "EntityTooLarge": (400, "Your proposed upload exceeds the maximum allowed size"),
    "EntityTooSmall": (400, "Your proposed upload is smaller than the minimum allowed size"),
    "IdMismatch": (400, "The document's Id is not the id in the request."),
    "IdempotencyParameterMismatch": (400, "This client token was used with other parameters."),
    "IllegalLocationConstraintException": (400, "The location is not the request's region."),
    "IllegalVersioningConfigurationException": (400, "The versioning configuration is invalid."),
    "IncompleteBody": (400, "The body is shorter than the request declared."),
    "InsufficientStorage": (507, "The server's disk is full. Delete objects or add space."),
    "InternalError": (500, "We encountered an internal error. Please try again."),
    "InvalidAccessKeyId": (403, "The access key ID you provided does not exist in our records."),
    "InvalidAnnotationName": (400, "The annotation name you provided is invalid."),
    "InvalidAccessTier": (400, "The access tier's number of days is not valid."),
    "InvalidArgument": (400, "Invalid Argument"),
    "InvalidBucketAclWithBlockPublicAccessError": (
        400,
        "A new bucket's public access block forbids a public ACL.",
    ),
    "InvalidBucketAclWithObjectOwnership": (
        400,
        "Bucket cannot have ACLs set with ObjectOwnership's BucketOwnerEnforced setting",
    ),
    "InvalidBucketName": (400, "The specified bucket is not valid."),
    "InvalidBucketOwnerAWSAccountID": (400, "The expected bucket owner is not an account id."),
    "InvalidBucketState": (409, "The request is not valid with the current state of the bucket."),
    "InvalidChunkSizeError": (403, "Only the last chunk may be smaller than 8192 bytes."),
    "InvalidConfigurationId": (400, "The configuration's id is not valid."),
    "InvalidDigest": (400, "The Content-MD5 you specified was invalid."),
    "InvalidEncryptionAlgorithmError": (400, "The encryption algorithm must be AES256."),
    "InvalidLocationConstraint": (400, "The specified location-constraint is not valid"),
    "InvalidObjectState": (403, "The operation is not valid for the object's storage class"),
    "InvalidPart": (400, "A part could not be found, or its entity tag did not match."),
    "InvalidPartNumber": (416, "The requested part number is not satisfiable"),
    "InvalidPartOrder": (400, "The list of parts was not in ascending order."),
    "InvalidPolicyDocument": (400, "The form's policy document is not valid."),
    "InvalidPrefix": (400, "The annotation prefix you provided is invalid."),
    "InvalidRange": (416, "The requested range is not satisfiable"),
    "InvalidRedirectLocation": (400, "The redirect must start with 'http://', 'https://' or '/'."),
    "InvalidRequest": (400, "Invalid Request"),
    "InvalidS3DestinationBucket": (400, "Invalid bucket ARN."),
    "InvalidStorageClass": (400, "The storage class you specified is not valid"),
    "InvalidTag": (400, "The tag provided was not a valid tag."),
    "InvalidTargetBucketForLogging": (400, "The target bucket for logging does not exist"),
    "InvalidToken": (400, "The provided token is malformed or otherwise invalid."),
    "InvalidURI": (400, "Couldn't parse the specified URI."),
    "InvalidWriteOffset": (400, "The write offset does not match the current object size."),
    "KeyTooLongError": (400, "Your key is too long"),
    "MalformedACLError": (400, "The ACL was not well-formed or did not fit the schema."),
    "MalformedPOSTRequest": (400, "The body of your POST is not well-formed multipart/form-data."),
    "MalformedPolicy": (400, "The policy is not valid."),
    "MalformedTrailerError": (400, "The request's trailing data was not well-formed."),
    "MalformedXML": (400, "The XML you provided was not well-formed or did not fit the schema."),
    "MasterKeyUnavailable": (
        500,
        ("This request needs the master key, but the server was started without it."),
    ),
    "MaxMessageLengthExceeded": (400, "Your request was too big."),
    "MaxPostPreDataLengthExceededError": (400, "The fields before the file were too large."),
    "MetadataTooLarge": (400, "Your metadata headers exceed the maximum allowed metadata size"),
    "MethodNotAllowed": (405, "The specified method is not allowed against this resource."),
    "MissingContentLength": (411, "You must provide the Content-Length HTTP header."),
    "MissingRequestBodyError": (400, "Request Body is empty"),
    "MissingSecurityHeader": (400, "Your request was missing a required header"),
    "NoSuchAnnotation": (404, "The specified annotation does not exist on this object."),
    "NoSuchBucket": (404, "The specified bucket does not exist"),
    "NoSuchBucketPolicy": (404, "The bucket policy does not exist"),
    "NoSuchCORSConfiguration": (404, "The CORS configuration does not exist"),
    "NoSuchConfiguration": (404, "The specified configuration does not exist."),
    "NoSuchKey": (404, "The specified key does not exist."),
    "NoSuchLifecycleConfiguration": (404, "The lifecycle configuration does not exist"),
    "NoSuchObjectLockConfiguration": (404, "The object does not have an ObjectLock configuration"),
    "NoSuchPublicAccessBlockConfiguration": (
        404,
        "The public access block configuration was not found",
    ),
    "NoSuchTagSet": (404, "The TagSet does not exist"),
    "NoSuchUpload": (404, "The upload does not exist. It may have been aborted or completed."),
    "NoSuchUser": (404, "The specified user does not exist."),
    "NoSuchVersion": (404, "The specified version does not exist."),
    "NoSuchWebsiteConfiguration": (404, "The bucket does not have a website configuration"),
    "NotFound": (404, "There is nothing at this path."),
    "NotImplemented": (501, "The request implies functionality that is not implemented."),
    "ObjectAlreadyInActiveTierError": (403, "The object is not in an archive tier."),
    "ObjectLockConfigurationNotFoundError": (
        404,
        "Object Lock configuration does not exist for this bucket",
    ),
    "OperationAborted": (409, "A conflicting operation is in progress. Try again."),
    "OwnershipControlsNotFoundError": (404, "The bucket ownership controls were not found"),
    "PreconditionFailed": (412, "At least one of the pre-conditions you specified did not hold"),
    "QuotaExceeded": (403, "The write would exceed the bucket's quota."),
    "ReplicationConfigurationNotFoundError": (404, "The replication configuration was not found"),
    "RequestHeaderSectionTooLarge": (400, "Your request header section exceeds the maximum size."),
    "RequestTimeTooSkewed": (403, "The request time is too far from the server's time."),
    "RequestTimeout": (400, "The connection was not read from or written to within the timeout."),
    "RestoreAlreadyInProgress": (409, "Object restore is already in progress"),
    "ServerSideEncryptionConfigurationNotFoundError": (
        404,
        "The server side encryption configuration was not found",
    ),
    "ServiceUnavailable": (503, "The server cannot handle this request now. Try again."),
    "SignatureDoesNotMatch": (
        403,
        "The request signature we calculated does not match the signature you provided. "
        "Check your key and signing method.",
    ),
    "SlowDown": (503, "Please reduce your request rate."),
    "TooManyConfigurations": (400, "A bucket can have 1,000 configurations of this type."),
    "TooManyParts": (400, "The object has reached the maximum number of parts."),
    "Unauthorized": (401, "This request needs credentials."),
    "UnexpectedContent": (400, "This request does not support content"),
    "UnresolvableGrantByEmailAddress": (400, "No user has the e-mail address you provided."),
    "UnsupportedMediaType": (415, "The annotation payload is not valid UTF-8 encoded text."),
    "UserAlreadyExists": (409, "A user with this name, id, e-mail address or access key exists."),
    "UserKeyMustBeSpecified": (400, "The form must contain a field named 'key'."),
    "XAmzContentSHA256Mismatch": (
        400,
        "The provided 'x-amz-content-sha256' header does not match what was computed.",
    ),
}


# Errors quote their input, which may be megabytes long.
_LONGEST_TEXT = 16 * 1024


def _shortened(text: str) -> str:
    if len(text) <= _LONGEST_TEXT:
        return text
    kept = _LONGEST_TEXT // 2
    return f"{text[:kept]} [{len(text) - 2 * kept:,} characters left out] {text[-kept:]}"


class S3Error(Exception):
    """An error with an S3 error code. `details` become elements of the error document."""

    def __init__(self, code: str, message: str | None = None, **details: str | int) -> None:
        self.status, default = CODES[code]
        self.code = code
        self.message = _shortened(message) if message else default
        for name, value in details.items():
            if isinstance(value, str):
                details[name] = _shortened(value)
        self.details = details
        self.headers: dict[str, str] = {}
        super().__init__(f"{code}: {self.message}")

    def with_headers(self, headers: dict[str, str]) -> S3Error:
        self.headers |= headers
        return self


def invalid_argument(name: str, value: str, message: str) -> S3Error:
    return S3Error("InvalidArgument", message, ArgumentName=name, ArgumentValue=value)


class OperatorError(Exception):
    """A problem that the operator must fix. Commands print it as one line, with no traceback."""
