"""Starts the installed Chromium, headless and unable to reach another machine."""

import os
import shutil
from unittest.mock import patch

from selenium import webdriver

# The loopback address under a name that the browser does not treat as a secure context.
REMOTE_NAME = "console.test"
TIME_ZONE = "Asia/Kolkata"  # not UTC, and not a whole hour from it

_FLAGS = (
    "--headless",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-extensions",
    "--disable-gpu",
    # These would start a new process for each page that a test loads.
    "--disable-features=BackForwardCache,RenderDocument,SpareRendererForSitePerProcess",
    "--process-per-site",
    "--no-proxy-server",
    f"--host-resolver-rules=MAP {REMOTE_NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
# Given both paths Selenium has nothing to look for. These hold if that ever changes.
_SELENIUM = {"SE_OFFLINE": "true", "SE_AVOID_STATS": "true", "no_proxy": "localhost,127.0.0.1"}


class NoBrowser(Exception):
    pass


def start_chromium():
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not browser or not driver:
        raise NoBrowser("the console's tests need chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in _FLAGS:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium has no sandbox for root
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with patch.dict(os.environ, _SELENIUM):
        chromium = webdriver.Chrome(options, webdriver.ChromeService(executable_path=driver))
    chromium.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": TIME_ZONE})
    chromium.execute_cdp_cmd("Emulation.setLocaleOverride", {"locale": "en-US"})
    return chromium
