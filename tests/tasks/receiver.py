"""A webhook's other end, on a free loopback port."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TIMEOUT = 30


def notify_of_new_objects(s3, bucket, webhook="hook"):
    queue = {"QueueArn": f"arn:aws:sqs:us-east-1:0:{webhook}", "Events": ["s3:ObjectCreated:*"]}
    notifications = {"QueueConfigurations": [queue]}
    s3.put_bucket_notification_configuration(Bucket=bucket, NotificationConfiguration=notifications)


class Receiver(ThreadingHTTPServer):
    """Answers each record with the status that `answer` gives, and keeps those that got a 2xx."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answer = lambda record: 200
        self.requests = []  # the path and headers of every attempt
        self.records = []
        self.changed = threading.Condition()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Tests kill the sender in the middle of requests."""

    def wait_until(self, condition):
        with self.changed:
            assert self.changed.wait_for(condition, TIMEOUT), self.records

    def take(self, count):
        self.wait_until(lambda: len(self.records) >= count)
        return list(self.records)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        receiver = self.server
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        (record,) = [message] if message.get("Event") == "s3:TestEvent" else message["Records"]
        status = receiver.answer(record)
        with receiver.changed:
            receiver.requests.append((self.path, self.headers))
            if status < 300:
                receiver.records.append(record)
            receiver.changed.notify_all()
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
