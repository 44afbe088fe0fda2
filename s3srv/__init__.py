"""s3srv: a durable S3 server."""

import os

# In a checkout, auth/, index/ and multipart/ lie beside this package, which has links to them.
# A source zip or core.symlinks=false turns the links into text files, and an sdist has none.
if not os.path.isdir(os.path.join(__path__[0], "index")):
    __path__.append(os.path.dirname(__path__[0]))
