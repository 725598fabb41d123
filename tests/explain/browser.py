"""Read a page as a parser and as Chromium do."""

import base64
import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --allow-file-access-from-files "
    "--virtual-time-budget=10000 --dump-dom"
)
# The page itself allows no script, so one in a frame round it takes the measurements.
_PROBE = """<iframe src="{name}" width="1100" onload="
const page = this.contentDocument, root = page.documentElement;
document.body.textContent = JSON.stringify({{
  title: page.title,
  text: page.body.innerText,
  drawn: [...page.images].map(image => image.naturalWidth > 0),
  overflow: root.scrollWidth - root.clientWidth,
}})"></iframe>"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.words = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data.split()

    @property
    def text(self):
        return " ".join(self.words)

    @property
    def labels(self):
        """The text in each figure."""
        sources = [a.partition(",")[2] for a in self.addresses if a.startswith("data:image/svg")]
        trees = [ElementTree.fromstring(base64.b64decode(source)) for source in sources]
        return [
            " | ".join(text.text or "" for text in tree.findall(".//{*}text")) for tree in trees
        ]

    @property
    def is_self_contained(self):
        local = all(address.startswith(("data:", "#")) for address in self.addresses)
        return local and "script" not in self.tags and not re.search(r"url\(|@import", self.text)


def in_chromium(path):
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    probe = path.with_name("probe.html")
    probe.write_text(_PROBE.format(name=path.name))
    flags = [*_FLAGS.split(), f"--user-data-dir={path.with_name('profile')}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    command = [chromium, *flags, probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
