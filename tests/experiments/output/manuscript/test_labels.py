"""Labels stay text in every format, unless the user asks for maths."""

import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments._output.document import Document, Section
from mmopt.experiments._output.formats.formulas import as_unicode, check_formulas
from mmopt.experiments._output.formats.table import Cell, Table
from mmopt.experiments._output.formats.tex_text import escape

LABEL = r"A_1 $\sigma_{1} < 2$"


@pytest.mark.parametrize(
    ("math", "name", "expected"),
    [
        (False, "tables/t.tex", r"\$\textbackslash{}sigma\_\{1\}"),
        (True, "tables/t.tex", r"A\_1 $\sigma_{1} < 2$"),
        (False, "tables/t.md", r"A\_1 \$\\sigma\_{1} &lt; 2\$"),
        (True, "tables/t.md", r"A\_1 $\sigma_{1} \lt{} 2$"),
        (False, "report.html", r"A_1 $\sigma_{1} &lt; 2$"),
        (True, "report.html", "A_1 <i>σ<sub>1</sub> &lt; 2</i>"),
    ],
)
def test_dollar_signs_are_maths_only_on_request(tmp_path, math, name, expected):
    table = Table.plain("t", "T", "", ["Algorithm", LABEL], [[Cell(LABEL), Cell("1")]], pd.DataFrame())
    Document("", [], [], [Section("", tables=[table])], [], math=math).write(tmp_path)
    assert expected in (tmp_path / name).read_text("utf-8")


def test_formulas_without_tex():
    assert as_unicode(r"\mu/\lambda_{\mathrm{max}} = \frac{1}{4}") == "μ/λ_max = 1/4"


@pytest.mark.parametrize("label", ["$5", r"$\nonsense$", "$a^$"])
def test_broken_maths_is_refused(label):
    with pytest.raises(InputError, match="--rename"):
        check_formulas([label])


def test_characters_that_pdflatex_lacks_get_a_substitute():
    assert escape("é中") == r"{\'{e}}\ifdefined\Umathchar 中\else{}(U+4E2D)\fi{}"
