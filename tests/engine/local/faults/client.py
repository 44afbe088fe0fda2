"""One keep-alive connection to a real server. It is light, so that the server is what is busy."""


class Refused(Exception):
    def __init__(self, response):
        super().__init__(response.status, response.body[:400])
        self.error = response.error


class Client:
    """Its requests are about the bucket named `bucket`."""

    def __init__(self, server):
        self._raw = server.endpoint.raw()
        self._connection = self._raw.connect()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._connection.__exit__(*error)

    def request(self, method, target="", headers=None, body=b""):
        request = self._raw.signed(method, f"/bucket/{target}", headers, body)
        response = self._connection.send(request)
        if response.headers["Connection"] == "close":
            self._connection.__exit__()
            self._connection = self._raw.connect()
        if method != "HEAD" and len(response.body) < int(response.headers["Content-Length"] or 0):
            raise ConnectionError("the body was cut short")
        return response

    def ok(self, method, target="", headers=None, body=b""):
        response = self.request(method, target, headers, body)
        # A copy and a completion can fail after their status has gone out.
        if response.status >= 300 or (method != "GET" and b"<Error>" in response.body):
            raise Refused(response)
        return response

    def etags(self):
        """Of every object, by key."""
        found, after = {}, ""
        while True:
            page = self.ok("GET", f"?list-type=2&start-after={after}").xml()
            for entry in page.iter("Contents"):
                after = entry.findtext("Key")
                found[after] = entry.findtext("ETag")
            if page.findtext("IsTruncated") != "true":
                return found
