import re
from pathlib import Path

import pytest
import reference_pages

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", reference_pages.PAGES)
def test_a_generated_page_is_current(name):
    """If this fails, run: python analysis/reference_pages.py"""
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == reference_pages.PAGES[name]()
