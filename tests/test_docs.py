"""The manual's examples run, its links lead somewhere, and its API page is current."""

import re

import pytest

from docs import reference
from docs.examples import BLOCK, PAGES, is_example, with_fresh_output

WITH_EXAMPLES = [p for p in PAGES if any(map(is_example, BLOCK.finditer(p.read_text("utf-8"))))]


def anchors(page):
    titles = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_and_print_where_output_is_shown(page, tmp_path):
    assert "```text\n\n```" not in with_fresh_output(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor
    assert not re.search(r"<!-- table:[\w-]+ -->\s*<!-- /table -->", text)


def test_the_api_page_is_that_of_the_docstrings():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run make docs"
