import os
import shutil

import aiohttp
import pytest
from playwright.async_api import async_playwright, expect

from tests.web.laboratory import opened

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
TIMEOUT = 30_000  # ms. Only a failure waits this long.


@pytest.fixture
async def lab(tmp_path):
    async with opened(tmp_path) as laboratory:
        yield laboratory


@pytest.fixture
async def client(lab):
    async with aiohttp.ClientSession(lab.url) as session:
        yield session


@pytest.fixture
async def page():
    """Give a page that fails its test on any console error, even a refusal by the content policy."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the dashboard's pages need chromium on PATH")
    expect.set_options(timeout=TIMEOUT)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = await browser.new_page(viewport={"width": 1280, "height": 900})
        page.complaints = []
        page.on("console", lambda message: message.type == "error" and page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(error.stack))
        yield page
        await browser.close()
    assert page.complaints == []
