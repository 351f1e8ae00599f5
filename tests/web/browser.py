"""Drives each view in Chromium. `mod.rs` starts it, with a daemon that runs a copy of examples/profiles.

With XCERPTD_SCREENSHOTS set to a folder, it leaves a picture of each view there.
"""

import os
import re
import shutil
import unittest
from pathlib import Path
from typing import ClassVar
from urllib.parse import urlencode

from playwright.sync_api import Browser, ConsoleMessage, Locator, Page, expect, sync_playwright

URL = os.environ["XCERPTD_URL"]
PROJECT = Path(os.environ["XCERPTD_PROJECT"])
PATIENCE = 90_000

ADA = "https://profiles.example.org/in/ada"
VIEWS = {
    "overview": ("", ".card"),
    "query": ("#/query", "tbody tr"),
    "resource": ("#/resource?" + urlencode({"term": f"<{ADA}>"}), "tbody tr"),
    "why": ("#/why?" + urlencode({"triple": f"<{ADA}> foaf:mbox <mailto:ada@example.org>"}), ".document"),
    "rules": ("#/rules", ".rule"),
    "playground": ("#/playground", ".matched"),
    "xpath": ("#/xpath", ".events li"),
}

SCRIPT = "<img src=x onerror=alert(1)><script>alert(2)</script>"
HOSTILE_PAGE = f"""<div class="hresume"><div class="contact"><a class="url" href="javascript:alert(3)">
  <i class="given-name">{SCRIPT.replace("<", "&lt;")}</i> <i class="family-name" onclick="alert(4)">Script</i>
</a><script>alert(5)</script></div></div>"""


def is_breach(line: ConsoleMessage) -> bool:
    """Chromium itself tries to colour what is typed over a selection. The policy stops it, which does no harm."""
    is_browsers_own = "inline style" in line.text and not line.location["url"].endswith(".js")
    return "Policy" in line.text and not is_browsers_own


class InBrowser(unittest.TestCase):
    browser: ClassVar[Browser]
    page: Page

    @classmethod
    def setUpClass(cls) -> None:
        playwright = sync_playwright().start()
        cls.addClassCleanup(playwright.stop)
        cls.browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), timeout=PATIENCE)
        cls.addClassCleanup(cls.browser.close)
        expect.set_options(timeout=PATIENCE)

    def setUp(self) -> None:
        """Any dialog, exception, breach of the page's policy or request to another place fails the test."""
        self.page = self.browser.new_page(viewport={"width": 1360, "height": 820})
        self.page.set_default_timeout(PATIENCE)
        faults: list[str] = []
        self.page.on("dialog", lambda dialog: faults.append(f"dialog: {dialog.message}"))
        self.page.on("pageerror", lambda error: faults.append(error.message))
        self.page.on(
            "console", lambda line: faults.append(f"{line.location}: {line.text}") if is_breach(line) else None
        )
        self.page.on("request", lambda sent: None if sent.url.startswith((URL, "data:")) else faults.append(sent.url))
        self.addCleanup(lambda: self.assertEqual(faults, []))
        self.addCleanup(self.page.close)

    def open(self, view: str) -> None:
        fragment, sign = VIEWS[view]
        self.page.goto(URL + fragment)
        expect(self.page.locator(f"main.{view} {sign}").first).to_be_visible()

    def panel(self, name: str) -> Locator:
        return self.page.get_by_role("region", name=name, exact=True)


class WebPage(InBrowser):
    def write(self, editor: str, text: str) -> None:
        self.page.get_by_role("textbox", name=editor, exact=True).focus()
        self.page.keyboard.press("Control+a")
        self.page.keyboard.insert_text(text)

    def ask(self, query: str) -> None:
        self.write("SPARQL query", query)
        self.page.keyboard.press("Control+Enter")

    def tab_to(self, target: Locator) -> None:
        expect(target).to_be_visible()
        for _ in range(60):
            self.page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        self.fail(f"Tab does not reach {target}")

    def change(self, name: str, text: str) -> None:
        """Writes a file of the project, until the test ends."""
        path = PROJECT / name
        if path.exists():
            self.addCleanup(path.write_text, path.read_text())
        else:
            self.addCleanup(path.unlink)
        path.write_text(text)

    def test_the_overview_follows_the_daemon(self) -> None:
        self.open("overview")
        expect(self.page.locator(".card h3")).to_have_text(["contacts", "profiles", "people", "dump", "graph"])
        expect(self.page.locator(".diagram path.line")).to_have_count(4)
        expect(self.page.get_by_role("status")).to_have_text("All up to date")
        self.change("profiles/cy.html", (PROJECT / "profiles/bo.html").read_text().replace("/in/bo", "/in/cy"))
        expect(self.panel("Recent changes")).to_contain_text("profiles/cy.html added")
        expect(self.panel("Recent changes")).to_contain_text(re.compile(r"graph\s*updated \+\d"))
        self.change("contacts.ttl", "<https://example.org/a> is broken")
        expect(self.page.locator(".card.warn")).to_contain_text(["1 failing", "1 failing"])
        expect(self.page.get_by_role("status")).to_have_text("Needs attention")
        self.panel("Problems").get_by_role("link", name="contacts.ttl").click()
        expect(self.page.locator(".message.error")).to_contain_text('the document for "contacts"')

    def test_a_result_leads_to_its_triples_and_on_to_their_documents(self) -> None:
        self.open("query")
        self.ask('SELECT ?who { ?who foaf:givenName "Ada" }')
        expect(self.panel("Results").locator("td")).to_have_text([ADA])
        self.page.get_by_role("link", name=ADA).click()
        self.page.get_by_role("row").filter(has_text="doac:experience").first.get_by_role("link", name="_:").click()
        expect(self.panel("As subject")).to_contain_text("doac:Experience")
        self.panel("As object").get_by_role("link", name=ADA).click()
        self.page.get_by_role("row").filter(has_text="foaf:mbox").get_by_role("link", name="why?").click()
        expect(self.page.locator(".document a")).to_contain_text(["contacts.ttl", "ada.html"])
        expect(self.page.locator("dl").first).to_contain_text("GivenAda")
        self.page.get_by_role("link", name="ada.html").click()
        expect(self.panel("Output")).to_contain_text("mailto:ada@example.org")

    def test_each_kind_of_query_has_a_result_or_a_reason(self) -> None:
        self.open("query")
        self.ask("ASK { ?s a foaf:Person }")
        expect(self.panel("Results")).to_contain_text("Yes")
        self.ask('CONSTRUCT { rdf:a rdf:b "x\\"\\ny"@en } {}')
        expect(self.panel("Results").locator("td")).to_have_text(["rdf:a", "rdf:b", 'x"\ny @en', "why?"])
        self.page.get_by_role("link", name="why?").click()
        expect(self.page.get_by_role("alert")).to_contain_text("no goal gives this triple")
        self.page.go_back()
        expect(self.panel("Results")).to_contain_text("rdf:b")
        self.ask("SELECT ?s {")
        expect(self.page.get_by_role("alert")).to_contain_text("expected")

    def test_harvested_text_is_never_markup_and_script_is_never_a_link(self) -> None:
        self.change("profiles/<b>.html", HOSTILE_PAGE)

        def check(text: str) -> None:
            expect(self.page.locator("main")).to_contain_text(text)
            expect(self.page.locator("main :is(img[src], script, [onclick], a:not([href^='#/']))")).to_have_count(0)
            expect(self.page.locator("main a", has_text="javascript:")).to_have_count(0)

        self.open("overview")
        check("%3Cb%3E.html added")
        expect(self.page.get_by_role("status")).to_have_text("All up to date")
        self.open("query")
        self.ask("SELECT * { ?s ?p ?o FILTER(CONTAINS(?o, 'onerror')) }")
        expect(self.page.locator("td")).to_have_text(["javascript:alert(3)", "foaf:givenName", SCRIPT, "why?"])
        check(SCRIPT)
        self.page.get_by_role("link", name="why?").click()
        expect(self.page.locator(".document")).to_be_visible()
        check(SCRIPT)
        self.page.locator(".document a").click()
        expect(self.panel("Answers")).to_contain_text(SCRIPT)
        expect(self.panel("Document")).to_contain_text(SCRIPT)
        check("alert(5)")
        self.page.goto(URL + "#/resource?" + urlencode({"term": "<javascript:alert(3)>"}))
        expect(self.panel("As subject")).to_be_visible()
        check(SCRIPT)
        self.open("xpath")
        self.write("XML document", "<a><script>alert(6)</script></a>")
        expect(self.page.locator(".events")).to_contain_text("<script>")
        check("alert(6)")

    def test_the_playground_answers_as_one_types(self) -> None:
        self.open("playground")
        expect(self.panel("Rules").locator(".token-variableName").first).to_have_text("var Page")
        expect(self.panel("Output")).to_contain_text('foaf:name "Ada Example"')
        expect(self.page.locator(".data .matched .label").filter(has_text="li")).to_have_count(2)
        self.panel("Document").get_by_role("button", name="Text").click()
        self.write("Document", "<shelf><book><title>Tides</title></book><book><note/></book></shelf>")
        rule = 'GOAL t [ var T ] FROM in { resource { "books" }, desc book {{ titel [ text var T ] }} } END'
        self.write("Rules", rule)
        expect(self.page.locator(".message")).to_contain_text(re.compile("titel.*title", re.DOTALL))
        self.write("Rules", rule.replace("titel", "title").replace("t [ var T ]", "t [ var U ]"))
        expect(self.page.locator(".cm-lintRange-error")).to_have_text("var U")
        self.write("Rules", rule.replace("titel", "title"))
        expect(self.panel("Output")).to_contain_text("<t>Tides</t>")
        expect(self.panel("Answers").locator("td")).to_have_text(["Tides"])
        expect(self.page.locator(".message")).to_have_count(0)
        self.panel("Document").get_by_role("button", name="Boxes").click()
        expect(self.page.locator(".data .matched > * > .label")).to_have_text(["book", "title"])
        self.panel("Rules").get_by_text("title", exact=True).first.click()
        expect(self.page.locator(".match-counts")).to_contain_text("in 1 of 2")
        expect(self.page.locator(".data .pointed")).to_have_text("titleTides")
        self.page.get_by_label("Output format").select_option("xcerpt")
        expect(self.panel("Output")).to_contain_text(re.compile(r't ?\[ ?"Tides" ?\]'))
        self.page.reload()
        expect(self.panel("Answers").locator("td")).to_have_text(["Tides"])

    def test_the_playground_takes_a_kept_document_or_a_file(self) -> None:
        self.open("playground")
        self.write(
            "Rules", 'GOAL var S { rdf:value -> var N } FROM in { resource { "d" }, var S {{ var _ -> var N }} } END'
        )
        self.page.get_by_role("button", name="Pick").click()
        self.page.get_by_role("searchbox").fill("contacts.")
        self.page.get_by_role("button", name="contacts.ttl").click()
        expect(self.page.locator(".data .matched", has_text="Placeholder").last).to_have_text("Placeholder")
        self.page.get_by_role("button", name="Pick").click()
        saved = '\ufeff<urn:a> <urn:b> "Café" .\r\n'.encode("utf-16-le")
        self.page.get_by_label("a file of yours").set_input_files({"name": "a.nt", "mimeType": "", "buffer": saved})
        expect(self.panel("Output")).to_contain_text('"Café"')

    def test_boxes_fold_show_their_brackets_and_light_a_variable(self) -> None:
        self.open("rules")
        rule = self.page.locator(".rule").last
        expect(rule.locator(".head .box").first).to_have_css("border-top-style", "solid")
        expect(rule.locator(".body .box.term.partial")).to_have_css("border-top-style", "dashed")
        expect(rule.locator(".body .box.ordered")).to_have_css("border-top-left-radius", "0px")
        expect(self.page.locator(".rule .box.shared").first).to_have_css("border-top-style", "dotted")
        rule.locator(".body [data-variable=Given]").first.hover()
        expect(self.page.locator(".lit")).to_have_text(["Given", "var Given", "var Given"])
        rule.locator(".body summary").first.click(position={"x": 12, "y": 10})
        expect(rule.locator(".body [data-variable=Given]").first).to_be_hidden()

    def test_an_xpath_is_stepped_through(self) -> None:
        self.open("xpath")
        self.page.get_by_label("XPath expression").fill("/a/b[c]")
        self.write("XML document", "<a><b>1<c/></b><b>2</b></a>")
        expect(self.page.locator(".events li")).to_have_count(11)
        self.page.get_by_role("button", name="Step").click()
        expect(self.page.locator("[aria-current=step]")).to_contain_text("<b>")
        expect(self.panel("Candidates")).to_contain_text("the condition")
        expect(self.panel("Answers")).to_contain_text("None so far")
        self.page.get_by_role("slider").press("End")
        expect(self.panel("Answers").locator("li")).to_have_text(["<b>1<c/></b>"])
        self.page.get_by_label("XPath expression").fill("/a/b[")
        expect(self.page.locator(".message.error")).to_be_visible()

    def test_the_keyboard_is_enough(self) -> None:
        self.open("overview")
        for target in ["Query", "why?", "people.xcerpt:"]:
            self.tab_to(self.page.get_by_role("link", name=target).first)
            self.page.keyboard.press("Enter")
        expect(self.page.locator(".rule > summary:focus")).to_be_visible()
        self.page.keyboard.press("Tab")
        expect(self.page.locator(".sides .lit").first).to_be_visible()
        self.page.keyboard.press("Shift+Tab")
        self.page.keyboard.press("Enter")
        expect(self.page.locator(".rule:not([open])")).to_have_count(1)
        self.open("playground")
        self.tab_to(self.page.get_by_role("button", name="Pick"))
        self.page.keyboard.press("Enter")
        expect(self.page.get_by_role("searchbox")).to_be_focused()
        self.page.keyboard.press("Escape")
        self.tab_to(self.page.get_by_label("Output format"))

    def test_each_view_fits_a_narrow_screen_and_has_a_dark_form(self) -> None:
        for name, width, is_dark in [("light", 1360, False), ("dark", 1360, True), ("narrow", 360, False)]:
            self.page.set_viewport_size({"width": width, "height": 820})
            self.page.emulate_media(color_scheme="dark" if is_dark else "light")
            for view in VIEWS:
                with self.subTest(view=view, form=name):
                    self.open(view)
                    if folder := os.environ.get("XCERPTD_SCREENSHOTS"):
                        self.page.screenshot(path=f"{folder}/{view}-{name}.png", full_page=name == "narrow")
                    self.assertLessEqual(self.page.evaluate("document.documentElement.scrollWidth"), width)
                    background = self.page.evaluate("getComputedStyle(document.body).backgroundColor")
                    self.assertEqual(max(map(int, re.findall(r"\d+", background))) < 128, is_dark)


class ClusterPage(InBrowser):
    """For a daemon whose one worker has matched one document. `tests/cluster` starts it."""

    def test_the_overview_shows_the_worker_and_the_queues(self) -> None:
        for width in (1360, 360):
            self.page.set_viewport_size({"width": width, "height": 820})
            self.open("overview")
            worker = self.panel("Workers").locator("tbody td")
            expect(worker.first).to_contain_text("<img src=x onerror=alert(1)>")
            expect(worker.last).to_have_text("1")
            expect(self.panel("Queues").locator("tbody tr").last.locator("td")).to_have_text(
                ["match", "0", "0", "1", "0"]
            )
            if folder := os.environ.get("XCERPTD_SCREENSHOTS"):
                self.page.screenshot(path=f"{folder}/cluster-{width}.png", full_page=True)
            self.assertLessEqual(self.page.evaluate("document.documentElement.scrollWidth"), width)


if __name__ == "__main__":
    unittest.main()
