"""Reading a page as a browser would."""

from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attributes):
        self.tree.start(tag, {name: value or "" for name, value in attributes})
        if tag in ("meta", "br", "input"):
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag, "the tags do not nest"

    def handle_data(self, data):
        if self.cdata_elem != "script":
            self.tree.data(data)


def parse(html):
    parser = _Parser()
    parser.feed(html.strip())
    return parser.tree.close()


def words(element):
    return "".join(element.itertext()).strip()


def table_rows(element):
    return [[words(cell) for cell in row] for row in element.iter("tr") if row[0].tag == "td"]


def sections(page):
    return {words(section.find("h2")): section for section in page.iterfind(".//section[h2]")}


def find(page, text):
    page.locator("input[type=search]").fill(text)
    page.keyboard.press("Enter")


def headings(page):
    return page.locator("#panel h3").all_text_contents()


def listed(page, title):
    return page.locator(".part", has=page.locator("h4", has_text=title)).locator(".row")
