import csv
import io
import re
from xml.etree import ElementTree

from markdown_it import MarkdownIt

from wordrec.report.markup import as_csv, as_latex, as_markdown
from wordrec.report.table import Table


def test_markdown_renders_every_label_as_it_is():
    labels = ["a|b", "\\", "a\\|b", "<script>", "*x*", "`x`", "[x](y)", "&amp;", "~~x~~", "سبعة"]
    table = Table("T", ["Word", "%"], [[label, "1.0"] for label in labels])
    html = MarkdownIt().enable(["table", "strikethrough"]).render(as_markdown(table))
    rows = ElementTree.fromstring(f"<div>{html}</div>").findall(".//tbody/tr")
    assert [[cell.text for cell in row] for row in rows] == table.rows


def test_latex_escapes_its_special_characters():
    rows = [["[a]_$x$", "<0.001"], ["\\input{x}&#~^", "1"]]
    lines = as_latex(Table("100%", ["Word", "p"], rows)).splitlines()
    assert r"\caption{100\%}" in lines
    assert r"\begin{tabular}{lr}" in lines
    assert r"{[}a{]}\_\$x\$ & \textless{}0.001 \\" in lines
    assert r"\textbackslash{}input\{x\}\&\#\textasciitilde{}\textasciicircum{} & 1 \\" in lines


def test_csv_guards_labels_and_keeps_signed_figures():
    table = Table("T", ["=a", "b"], [["+1", "+1.5"], ['x,"y"', "=A1"]])
    rows = list(csv.reader(io.StringIO(as_csv(table))))
    assert rows == [["'=a", "b"], ["'+1", "+1.5"], ['x,"y"', "'=A1"]]


def test_a_caption_has_no_folders():
    note = (
        "With test.noise=/data/noises/babble.wav, on C:\\c\\letters and a/b.toml; 3/4 and/or more"
    )
    caption = re.search(r"caption\{(.*)\}", as_latex(Table("Of ../x/y.toml", ["a"], [], note)))
    assert (
        caption[1]
        == "Of y.toml. With test.noise=babble.wav, on letters and b.toml; 3/4 and/or more"
    )
