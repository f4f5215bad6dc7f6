"""A real Chromium, on pages that may neither throw nor ask another host for anything."""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from support.commands import process

NO_BACKGROUND_NETWORKING = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 20_000


@pytest.fixture(scope="package")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not found:
        pytest.fail("These tests need chromium on PATH.", pytrace=False)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=NO_BACKGROUND_NETWORKING)


@pytest.fixture
def page(browser):
    faults = []

    def check_host(request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob", "file") and address.hostname != "127.0.0.1":
            faults.append(f"request to {request.url}")

    def check_message(message):
        # Refusals and a lost server are logged like this, and tests cause both.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", check_host)
        context.on("console", check_message)
        context.on("weberror", lambda thrown: faults.append(thrown.error.stack or thrown.error.message))
        yield context.new_page()
    assert not faults


@contextmanager
def _console(results, port=0):
    options = {"stdout": subprocess.PIPE, "start_new_session": os.name == "posix"}
    with process("console", "--out", results, "--port", port, "--json", **options) as started:
        yield started, json.loads(started.stdout.readline())["url"]


@pytest.fixture(scope="session")
def console_process():
    """``with console_process(results, port) as (process, address)``, for tests that end it themselves."""
    return _console


@pytest.fixture
def serve_console():
    """``serve_console(results)`` starts ``labauto console`` for this test and gives its address."""
    with ExitStack() as stack:
        yield lambda results: stack.enter_context(_console(results))[1]
