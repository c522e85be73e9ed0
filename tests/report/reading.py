"""Taking a report apart, as a browser would."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], {}
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data.strip())

    @property
    def pictures(self):
        """Each embedded SVG, parsed."""
        return [ElementTree.fromstring(base64.b64decode(link.partition(",")[2])) for link in self.links]

    @property
    def labels(self):
        return [node.text for picture in self.pictures for node in picture.findall(".//{*}text")]
