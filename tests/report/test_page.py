import base64

from reefdispatch.report import style
from reefdispatch.report.page import Report


def plot(height):
    figure, (panel,) = style.new_figure(row_height_in=1.5)
    panel.plot([0, height], label="cost")
    style.label(panel, r"$\nonsense$ is no formula", y="$/h")
    style.legend(figure)
    return figure


def test_the_page_holds_its_figures_and_escapes_its_text(tmp_path):
    report = Report("<b>title", "<b>subtitle")
    report.section("<b>section")
    report.key_figures({"<b>name": "<b>value"})
    report.table(["<b>head"], [["<b>cell"]], note="<b>note", folded_as="<b>fold")
    report.figure("../cost", plot(1), '"><b>caption')
    report.figure("../cost", plot(2), "under the same name")
    page = report.write(tmp_path / "new").read_text()

    assert "<b>" not in page
    assert "&lt;b&gt;cell" in page
    assert "http" not in page
    images = list((tmp_path / "new" / "figures").iterdir())
    assert len(images) == 2
    for image in images:
        assert image.read_bytes().startswith(b"\x89PNG")
        assert base64.b64encode(image.read_bytes()).decode() in page
