import base64
import hashlib

import pytest
from playwright.sync_api import expect

from sandbox.tests.browser import chromium
from sandbox.tests.support import (
    BEARER,
    mime,
    texts,
    transmission,
    transmit,
    unique,
    url_button,
    whatsapp,
)
from sandbox.tests.test_ses import send as send_through_ses

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        yield context.new_page()


def key_for(account, message_id):
    digest = hashlib.sha256(f"{account}\nemail\n{message_id}".encode()).digest()
    return base64.urlsafe_b64encode(digest[:16]).decode().rstrip("=")


def report_delivery(sandbox, message_id):
    dsn = {"version": "1.0", "messageId": message_id, "event": "DELIVERED", "statusCode": 1000}
    dsn |= {"message": "Delivered", "hashedEmail": "token", "timestamp": 1_900_000_000}
    assert sandbox.post("/webengage/dsn/email", dsn, BEARER).status == 200


def test_the_form_sends_a_token_and_the_page_follows_the_message(sandbox, gateway, page):
    page.goto(sandbox.url)
    page.get_by_label("Address or number").fill("ada@example.org")
    page.get_by_label("Subject").fill("<b>März</b>")
    page.get_by_role("button", name="Send").click()
    page.wait_for_url("**/?message=*")
    [call] = gateway.received("/email")
    assert b"ada@example.org" not in call.body
    email, message_id = call.json()["email"], call.json()["metadata"]["messageId"]
    expect(page.locator("#request .token")).to_have_text(email["recipients"]["to"][0]["email"])

    key = key_for("sparkpost", message_id)
    transmit(sandbox, transmission("ada@example.org", key, html=email["html"]))
    report_delivery(sandbox, message_id)
    expect(page.locator("#state")).to_have_text("DELIVERED")
    expect(page.frame_locator("iframe").locator("h1")).to_have_text("<b>März</b>")


def test_an_uploaded_user_can_be_picked(sandbox, gateway, page):
    users = {"users": [{"userId": '"><i>u', "hashedEmail": "uploaded-token"}]}
    sandbox.post("/webengage/v1/accounts/dev/bulk-users", users, BEARER)
    page.goto(sandbox.url)
    page.get_by_label("Or an uploaded user").select_option('"><i>u')
    page.get_by_role("button", name="Send").click()
    page.wait_for_url("**/?message=*")
    assert b"uploaded-token" in gateway.received("/email")[0].body


def test_a_mistake_is_named_and_the_form_is_kept(sandbox, page):
    page.goto(sandbox.url)
    page.get_by_label("Subject").fill("Kept")
    page.get_by_role("button", name="Send").click()
    expect(page.get_by_role("alert")).to_contain_text("enter an address")
    expect(page.get_by_label("Subject")).to_have_value("Kept")


def test_mail_posted_straight_to_the_gateway_is_joined_to_its_dsn(sandbox, page):
    message_id = unique()
    send_through_ses(sandbox, raw=mime(key_for("ses", message_id)))
    report_delivery(sandbox, message_id)
    page.goto(f"{sandbox.url}/?message={message_id}")
    expect(page.locator("#seen-subject")).to_have_text("März")
    expect(page.locator("#state")).to_have_text("DELIVERED")


def test_braces_show_as_sparkpost_would_leave_them(sandbox, page):
    body = transmission("ada@example.org", subject="<i>{{code}}|{{{safe}}}", text="{{code}}")
    transmit(sandbox, body | {"substitution_data": {"safe": "{{code}}"}})
    page.goto(sandbox.url)
    expect(page.locator("#seen-subject")).to_have_text("<i>|{{code}}")
    expect(page.frame_locator("iframe").locator("pre")).to_have_text("{{code}}")


def test_a_mail_runs_nothing_and_loads_nothing(sandbox, gateway, page):
    url = f"{gateway.url}/remote"
    html = (
        f'<link rel=stylesheet href="{url}"><style>@import "{url}";</style><img src="{url}">'
        f'<iframe src="{url}"></iframe><p style="background: url({url})">quiet</p>'
        '<script>document.querySelector("p").textContent = "ran"</script>'
    )
    transmit(sandbox, transmission("ada@example.org", html=html))
    page.goto(sandbox.url, wait_until="networkidle")
    expect(page.frame_locator("iframe").locator("p")).to_have_text("quiet")
    assert gateway.received("/remote") == []


def test_a_whatsapp_message_is_rendered(sandbox, page):
    whatsapp(sandbox, "order_update", [texts("body", "<i>Ada", "A-1"), url_button(2)])
    page.goto(sandbox.url)
    frame = page.frame_locator("iframe")
    expect(frame.locator(".body")).to_have_text("Hi <i>Ada, order A-1 has shipped.")
    expect(frame.locator(".button").last).to_contain_text("https://example.com/orders/A-1")
