"""The manual's links lead somewhere, and each man page shows how to use what it describes."""

import re
from pathlib import Path

import pytest
from conftest import TOP

PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]
MAN_PAGES = sorted(TOP.glob("man/*.[1-8]"))


def prose(page: Path) -> str:
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def links(page: Path) -> list[str]:
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page: Path, link: str) -> bool:
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    if not target.exists():
        return False
    return not anchor or anchor in anchors(target)


def test_every_link_leads_to_a_file_and_its_heading() -> None:
    assert [
        (page.name, link) for page in PAGES for link in links(page) if not leads_somewhere(page, link)
    ] == []


def test_the_readme_links_to_every_page() -> None:
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


@pytest.mark.parametrize("page", MAN_PAGES, ids=lambda page: page.name)
def test_a_man_page_has_examples(page: Path) -> None:
    assert re.search(r"^\.Sh EXAMPLES\n(?!\.Sh )", page.read_text(), re.MULTILINE)
