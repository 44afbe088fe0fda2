"""Which certificates s3srv accepts when it is the client."""

import ssl


def client_context() -> ssl.SSLContext:
    """Verifies the chain and the host name. It reads the system's authorities, so it blocks."""
    context = ssl.create_default_context()
    # Python's strict rules refuse an authority made by a plain `openssl req -x509`, for its lack
    # of a key usage. curl and Go accept it, and private networks often use one.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
