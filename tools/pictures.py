"""Runs the shop on the test cluster, and puts what the plugin shows between the `<!-- screen: NAME -->` markers.

It also takes the pictures of `kubectl city ui`.
"""

import re
import tempfile
from contextlib import closing
from pathlib import Path

from playwright.sync_api import expect

from e2e.harness.browser import Ui, chromium, new_page, node
from e2e.harness.cluster import ROOT, Cluster, home
from e2e.harness.locks import cluster_lock
from e2e.harness.namespace import Namespace
from e2e.harness.operator import Operator
from e2e.harness.plugin import Plugin
from e2e.harness.pods import PodWatch
from e2e.harness.shop import assert_shop_started, open_shop
from e2e.harness.waiting import Containing, eventually

NAMESPACE = "market"
PAGES = (ROOT / "README.md", ROOT / "docs/reference/cli.md", ROOT / "docs/how-to/validate.md")
PICTURE = ROOT / "docs/reference/timeline.svg"
PASSWORD = """[{"op": "add", "path": "/spec/template/spec/containers/0/envFrom",
                "value": [{"secretRef": {"name": "db-password"}}]}]"""


def photograph(ns: Namespace) -> None:
    """Take the page in light and in dark, while worker is blocked."""
    with closing(Ui("-n", ns.name)) as ui, chromium() as browser, new_page(browser, width=1280, height=620) as page:
        page.goto(ui.address)
        node(page, "worker").click()
        expect(page.locator(".cause")).to_contain_text("db-password")
        expect(page.get_by_text("worker-0 has no pod")).to_be_attached()
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            page.screenshot(path=ROOT / f"docs/how-to/ui-{scheme}.png")


def _screens(ns: Namespace) -> dict[str, str]:
    cli = Plugin(ns)

    def screen(*arguments: str) -> str:
        return f"```console\n$ kubectl city {' '.join(arguments)}\n{cli(*arguments, COLUMNS='88').stdout}```\n"

    with closing(PodWatch(ns.api, ns.name)) as pods:
        open_shop(ns)
        assert_shop_started(ns, pods)
    PICTURE.write_text(cli("timeline", "-o", "svg").stdout)
    screens = {"timeline": screen("timeline"), "plan": screen("plan", "-f", "examples/shop")}
    cli("suspend", "shop", "--wait")
    ns.kubectl("patch", "agent/db", "--type=json", "--patch", PASSWORD)
    cli("resume", "shop")
    ns.wait("agent/worker", message=Containing("db-password"))
    photograph(ns)
    return screens | {"why": screen("why", "worker"), "status": screen("status")}


def main() -> None:
    ns = Namespace(Cluster(), NAMESPACE)
    with cluster_lock(home(), exclusive=False), tempfile.TemporaryDirectory() as directory:
        ns.destroy()
        eventually(lambda: not ns.exists(), "the last run's namespace to go")
        ns.create()
        operator = Operator(ns.cluster, ns.name, Path(directory))
        try:
            operator.start()
            screens = _screens(ns)
        finally:
            operator.kill()
            ns.destroy()
    marked = re.compile(r"(<!-- screen: (\w+) -->\n).*?(<!-- /screen -->)", re.DOTALL)
    for page in PAGES:
        page.write_text(marked.sub(lambda found: found[1] + screens[found[2]] + found[3], page.read_text()))


if __name__ == "__main__":
    main()
