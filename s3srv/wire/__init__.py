"""HTTP/1.1 on a socket: connections, TLS, the header parser and chunked coding."""
