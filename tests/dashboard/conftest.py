"""A real Chromium. Every test fails on a console error or a foreign request."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from support.migrated import begin_migrated
from support.processes import program, serving

PATIENCE_MS = int(os.environ.get("BROWSER_PATIENCE_MS", "40000"))
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
        path = (
            own
            if Path(own).exists() and not shutil.which("chromium")
            else program("chromium", "chromium-browser", "google-chrome")
        )
        yield playwright.chromium.launch(
            executable_path=path, args=["--no-sandbox", "--enable-unsafe-swiftshader"]
        )


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    begin_migrated(folder / "data")
    with serving(folder) as api:
        api.folder = folder
        yield api


@pytest.fixture
def page(browser, served):
    context = browser.new_context(base_url=served.url, viewport={"width": 1440, "height": 900})
    problems = []
    context.set_default_timeout(PATIENCE_MS)
    context.on(
        "request",
        lambda request: (
            request.url.startswith((served.url, "data:", "blob:")) or problems.append(request.url)
        ),
    )
    context.on("console", lambda message: message.type == "error" and problems.append(message.text))
    context.on("weberror", lambda error: problems.append(str(error.error)))
    context.on("dialog", lambda dialog: problems.append(dialog.message))
    opened = context.new_page()
    opened.problems = problems
    yield opened
    context.close()
    assert problems == []
