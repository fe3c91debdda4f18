import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support import bundled_toml

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE_MS = 120_000

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH; .ci/run installs it")


@pytest.fixture
def browser(server):
    """A tablet's screen. Nothing may fail in a script, or be asked of another server."""
    expect.set_options(timeout=PATIENCE_MS)
    # Chromium's sandbox refuses to run as root.
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    errors, addresses = [], []
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, chromium_sandbox=not root)
        context = chromium.new_context(viewport={"width": 768, "height": 1024}, locale="en")
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda failure: errors.append(failure.error))
        context.on("request", lambda request: addresses.append(request.url))
        yield context
        chromium.close()
    assert errors == []
    assert [each for each in addresses if not each.startswith((server.url, "data:"))] == []


def test_an_operator_runs_a_demo_and_opens_its_certificate(server, browser, write, runs):
    name = "<b id=marked>Tag</b>"
    write("duts/tag.toml", bundled_toml("sim", "duts", "demo-uwb.toml") | {"name": name})
    page = browser.new_page()
    page.goto(server.url)
    page.get_by_label("Access token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("not this server's token")).to_be_visible()
    page.goto(f"{page.url}#{server.token}")
    expect(page.locator("#plan .facts")).to_contain_text(name)
    assert page.locator("#marked").count() == 0

    page.get_by_label("Device under test").select_option("demo-uwb-spur")
    expect(page.locator("#plan .facts")).to_contain_text("with a spur")
    page.get_by_role("button", name="Tick none").click()
    expect(page.get_by_text("Tick at least one procedure")).to_be_visible()
    page.locator("[name=procedures][value=spurious]").check()
    page.get_by_label("Rehearse").check()
    page.get_by_label("Temperature").fill("23.5")
    page.get_by_role("button", name="Start the run").click()

    expect(page.locator(".cabling")).to_contain_text("1 m cable")
    page.get_by_role("button", name="Done, continue").click()
    expect(page.locator(".cabling")).to_contain_text("low-pass filter")
    expect(page.locator(".canvas .trace")).to_be_visible()
    expect(page.locator(".canvas .limit")).to_be_attached()
    expect(page.locator(".progress")).to_contain_text("left")

    # Closing the browser loses nothing.
    page.close()
    page = browser.new_page()
    page.goto(f"{server.url}/runs")
    page.get_by_role("link", name="Needs you").click()
    expect(page.locator(".cabling")).to_contain_text("low-pass filter")
    page.get_by_role("button", name="Stop the run").click()
    page.get_by_role("button", name="Resume").click()
    expect(page.locator(".outcome strong")).to_have_text("FAIL")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    plot = page.locator(".canvas").first
    plot.drag_to(plot, source_position={"x": 200, "y": 99}, target_position={"x": 400, "y": 99})
    page.get_by_role("button", name="Show all").click()

    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the test report").click()
    expect(opened.value.locator("body")).to_contain_text("Demo UWB tag with a spur")
    expect(opened.value.locator("body")).to_contain_text("23.5")
    opened.value.wait_for_load_state()
    # Its styles are inside it, which the console's own policy would block.
    assert opened.value.evaluate("document.styleSheets.length") > 0
    opened.value.close()

    page.get_by_role("link", name="History").click()
    for run_id in ("clean", "spur"):
        page.get_by_label(run_id, exact=True).check()
    page.get_by_role("button", name="Compare").click()
    page.get_by_role("link", name="日本語").click()
    expect(page.get_by_role("heading", name="試験の比較")).to_be_visible()
    expect(page.locator(".canvas .trace.B")).to_be_visible()


def fonts_of(page, selector):
    """Those from the server that the element is really drawn in."""
    page.evaluate("document.fonts.ready")
    send = page.context.new_cdp_session(page).send
    send("DOM.enable")
    send("CSS.enable")
    root = send("DOM.getDocument")["root"]["nodeId"]
    node = send("DOM.querySelector", {"nodeId": root, "selector": selector})
    fonts = send("CSS.getPlatformFontsForNode", node)["fonts"]
    return [each["familyName"] for each in fonts if each["isCustomFont"]]


def test_the_form_keeps_what_was_entered(server, browser):
    page = browser.new_page()
    page.goto(f"{server.url}/sign-in#{server.token}")
    page.get_by_label("Serial number").fill("0042")
    held = []
    page.route(lambda url: "purpose=design" in url, lambda route: held.append(route), times=1)
    page.get_by_label("Purpose").select_option("design")
    # Ticked while the new plan is on its way.
    page.get_by_label("Rehearse").check()
    held[0].continue_()
    expect(page.locator("#launch")).to_be_enabled()
    expect(page.get_by_label("Rehearse")).to_be_checked(timeout=1000)

    assert fonts_of(page, "#language") == ["IPAexGothic"]
    page.get_by_role("link", name="日本語").click()
    expect(page.get_by_label("製造番号")).to_have_value("0042")
    expect(page.get_by_label("練習モード")).to_be_checked()
    expect(page.locator("[name=purpose]")).to_have_value("design")
    page.get_by_role("button", name="試験を開始").click()
    expect(page.locator(".heading .facts")).to_contain_text("0042")
