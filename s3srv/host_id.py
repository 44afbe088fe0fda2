"""Identifies this server process in x-amz-id-2 and HostId, as AWS identifies its hosts."""

import secrets

HOST_ID = secrets.token_hex(8)


def extended_request_id(request_id: str, host_id: str = HOST_ID) -> str:
    """The value of x-amz-id-2 and HostId, which differs for each request.

    The request's id is reversed, so that a search of a log for it finds only itself.
    """
    return host_id + request_id[::-1]
