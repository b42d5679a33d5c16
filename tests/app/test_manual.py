import re

from PySide6.QtCore import QUrl

from trasluz_app.dialogs.manual import ManualDialog
from trasluz_resources import manual_folder


def test_help_opens_the_manual_and_follows_only_its_own_links(user):
    user.do("manual")
    browser = user.dialog(ManualDialog).browser
    browser.anchorClicked.emit(QUrl("#measure"))
    assert browser.verticalScrollBar().value() > 500
    for link in ("suv.md", "https://example.org/x.md", "../README.md"):
        browser.anchorClicked.emit(QUrl(link))
        assert browser.toPlainText().startswith("SUV")


def test_every_link_in_the_docs_leads_somewhere():
    links = 0
    for page in manual_folder().glob("*.md"):
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.is_file(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]
            links += 1
    assert links > 25
