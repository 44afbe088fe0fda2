"""Works the console as a person does: by what controls are called, with real clicks and keys.

Every step waits for what it needs, so a slow machine only makes a test slower.
"""

import json
import re
import time
from urllib.parse import quote, urlencode

from selenium.common import (
    ElementClickInterceptedException,
    ElementNotInteractableException,
    StaleElementReferenceException,
)
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

PATIENCE_SECONDS = 60

_NOT_YET = (
    ElementClickInterceptedException,
    ElementNotInteractableException,
    StaleElementReferenceException,
)
# The browser logs every refusal, also those that the console expects and explains.
_REFUSAL = re.compile(r"/v1/\S* - Failed to load resource: .* status of 4\d\d")
_FIND = """
    const [name, within] = arguments;
    const top = document.querySelector("dialog[open], :popover-open") ?? document;
    const scope = within ? document.querySelector(within) : top;
    const nameOf = (e) => e.ariaLabel ?? (e.labels?.[0] ?? e).textContent.trim();
    return [...(scope?.querySelectorAll("a, button, input, select") ?? [])].find(
        (e) => nameOf(e) === name && e.checkVisibility() && !e.closest("[inert]"));
"""
_TEXTS = """
    return [...document.querySelectorAll(arguments[0])]
        .filter((e) => e.checkVisibility() && !e.closest("[inert]")).map((e) => e.innerText);
"""
# A toast may come and go between two looks.
RECORD_TOASTS = """
    window.toastsShown = "";
    addEventListener("DOMContentLoaded", () => {
        const area = document.getElementById("toasts");
        const record = () => (toastsShown += area.textContent);
        if (area) new MutationObserver(record).observe(area, { childList: true });
    });
"""


def section(title):
    """The selector of a card or a setting."""
    return f'section[aria-label="{title}"]'


class User:
    def __init__(self, browser, server, downloads):
        self.browser, self.server, self.downloads = browser, server, downloads
        self.origin = server.admin_url.rstrip("/")

    def script(self, source, *arguments):
        return self.browser.execute_script(source, *arguments)

    def devtools(self, command, **parameters):
        return self.browser.execute_cdp_cmd(command, parameters)

    def until(self, attempt, what):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                if result := attempt():
                    return result
            except _NOT_YET:
                pass
            time.sleep(0.05)
        raise AssertionError(f"Waited in vain for {what}. The page says:\n{self.text('body')}")

    # Getting there

    def visit(self, path="", **query):
        """Loads the console, as from a bookmark."""
        fragment = f"{path}?{urlencode(query, quote_via=quote)}" if query else path
        self.browser.get(f"{self.origin}/#/{fragment}")

    def open(self, path="", **query):
        """The first `visit`, in a tab that is signed in as root."""
        keys = {"access_key": self.server.access_key, "secret_key": self.server.secret_key}
        source = f"sessionStorage.setItem('s3srv.keys', JSON.stringify({json.dumps(keys)}))"
        added = self.devtools("Page.addScriptToEvaluateOnNewDocument", source=source)
        self.visit(path, **query)
        self.devtools("Page.removeScriptToEvaluateOnNewDocument", **added)
        self.until(lambda: self.texts(".shell main:not([aria-busy])"), "the page")

    def sign_in(self, access_key, secret_key):
        self.fill("Access key", access_key)
        self.fill("Secret key", secret_key + Keys.ENTER)

    def use_screen(self, width, height, scheme="light"):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.devtools("Emulation.setDeviceMetricsOverride", **metrics)
        media = {"prefers-color-scheme": scheme, "prefers-reduced-motion": "reduce"}
        features = [{"name": name, "value": value} for name, value in media.items()]
        self.devtools("Emulation.setEmulatedMedia", features=features)

    def use_network(self, offline=False, upload_rate=-1, latency_ms=0):
        self.devtools("Network.enable")
        rates = {"latency": latency_ms, "downloadThroughput": -1, "uploadThroughput": upload_rate}
        self.devtools("Network.emulateNetworkConditions", offline=offline, **rates)

    # Acting

    def find(self, name, within=None):
        """None if there is no such control now. An open dialog or menu hides all others."""
        return self.script(_FIND, name, within)

    def control(self, name, within=None):
        return self.until(lambda: self.find(name, within), f"the control {name!r}")

    def click(self, *names, within=None):
        for name in names:
            self._act(name, within, lambda control: control.click())

    def fill(self, name, text):
        keys = (Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)
        self._act(name, None, lambda control: control.send_keys(*keys))

    def choose(self, name, option):
        Select(self.control(name)).select_by_visible_text(option)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def drag(self, *paths, steps=("dragEnter", "dragOver", "drop")):
        """Drags files and folders in from the desktop."""
        data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
        for step in steps:
            self.devtools("Input.dispatchDragEvent", type=step, x=600, y=400, data=data)

    def _act(self, name, within, action):
        def attempt():
            if control := self.find(name, within):
                action(control)
            return control

        self.until(attempt, f"the control {name!r}")

    # Looking

    def texts(self, selector):
        return self.script(_TEXTS, selector)

    def text(self, selector):
        return "\n".join(self.texts(selector))

    def value(self, name):
        return self.control(name).get_property("value")

    def sees(self, text, within="body"):
        self.until(lambda: text in self.text(within), f"{text!r} in {within}")

    def sees_names(self, *names):
        """The table on the page has exactly these rows."""
        self.until(lambda: self.texts("td.main .entry") == list(names), f"the rows {names}")

    def is_told(self, text):
        self.until(lambda: text in self.script("return toastsShown"), f"the toast {text!r}")

    def sees_no_dialog(self):
        self.until(lambda: not self.texts("dialog"), "the dialog to close")

    def sees_focus_on(self, name):
        focused = lambda: self.browser.switch_to.active_element.accessible_name  # noqa: E731
        self.until(lambda: focused() == name, f"the focus on {name!r}")

    def download(self, name):
        """The file, once the browser has saved it under this name."""
        path = self.downloads / name
        finished = lambda: path.exists() and not any(self.downloads.glob("*.crdownload"))  # noqa: E731
        self.until(finished, f"the download of {name!r}")
        return path

    def copy(self, name):
        """Clicks a Copy button, and returns what it copied."""
        self.script("return navigator.clipboard.writeText('')")
        self.click(name)
        return self.until(self.clipboard, "the copy")

    def clipboard(self):
        return self.script("return navigator.clipboard.readText()")

    def requests(self):
        """The URL of everything that this page has fetched."""
        return self.script("return performance.getEntriesByType('resource').map((e) => e.name)")

    def complaints(self):
        """What the browser has logged since the last call: exceptions, CSP violations, failures."""
        entries = self.browser.get_log("browser")
        messages = [
            entry["message"] for entry in entries if entry["level"] in ("SEVERE", "WARNING")
        ]
        return [message for message in messages if not _REFUSAL.search(message)]
