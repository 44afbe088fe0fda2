"""What tells this server process from others, as x-amz-id-2 and HostId do on AWS."""

import secrets

HOST_ID = secrets.token_hex(8)
