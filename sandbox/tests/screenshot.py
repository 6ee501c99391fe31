"""Retakes docs/images/sandbox.png from a running `make dev` stack.

Run from the checkout: .local/tools/main/bin/python -m sandbox.tests.screenshot
"""

import json
import secrets
import sys
from pathlib import Path

from playwright.sync_api import expect

from sandbox.tests.browser import chromium

ROOT = Path(__file__).parents[2]
# A bounce suppresses its address, so each run needs a new one.
MESSAGES = [
    ("engagelab", f"bounce-{secrets.token_hex(2)}@example.org", "BOUNCE"),
    ("whatsapp", "+15550100123", "whatsapp_read"),
    ("ses", "grace@example.org", "DELIVERED"),
    ("sparkpost", "ada@example.org", "DELIVERED"),
]


def main():
    stack = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / ".local/stack.json"
    if not stack.exists():
        sys.exit(f"{stack} does not exist: start `make dev` first")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 860}, device_scale_factor=1.5)
        for account, recipient, outcome in MESSAGES:
            page.goto(json.loads(stack.read_text())["sandbox_url"])
            page.get_by_label("Account").select_option(account)
            page.get_by_label("Address or number").fill(recipient)
            page.get_by_role("button", name="Send").click()
            page.wait_for_url("**/?message=*")
            expect(page.locator("#state")).to_have_text(outcome, timeout=60_000)
        page.get_by_role("link", name="Show the latest").click()
        page.wait_for_load_state()
        target = ROOT / "docs/images/sandbox.png"
        page.screenshot(path=target, full_page=True)
        print(target)


if __name__ == "__main__":
    main()
