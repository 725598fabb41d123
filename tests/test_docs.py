"""The manual's examples print what it shows, its links work, and its API page is current."""

import re

import pytest

from docs import reference
from docs.examples import BLOCK, OUTPUT, PAGES, is_example, with_fresh_output

WITH_EXAMPLES = [p for p in PAGES if any(map(is_example, BLOCK.finditer(p.read_text("utf-8"))))]
NUMBER = re.compile(r"(?<![\d:-])-?\d+(?:\.\d+)?(?![\d:]|-\d)")


def anchors(page):
    titles = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def words_and_numbers(text):
    """Dates and times count as words, except those of the moment at which an example ran."""
    outputs = (block[3] for block in BLOCK.finditer(text) if block[1] == OUTPUT)
    printed = re.sub(r"at [-\d]+ [\d:]+ UTC", "at TIME", "".join(outputs))
    return NUMBER.sub("#", printed).split(), NUMBER.findall(printed)


def within_rounding(shown):
    """Other processors move the last digit, but must not change a small count."""
    number, (_, point, decimals) = float(shown), shown.partition(".")
    last_digit = 10.0 ** -len(decimals) if point or abs(number) >= 10 else 0
    return pytest.approx(number, rel=0.005, abs=1.5 * last_digit)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path):
    words, numbers = words_and_numbers(with_fresh_output(page, tmp_path))
    shown_words, shown_numbers = words_and_numbers(page.read_text("utf-8"))
    assert words == shown_words, "run python -m docs.examples"
    assert list(map(float, numbers)) == list(map(within_rounding, shown_numbers))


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
