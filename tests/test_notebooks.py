"""mmopt in a real Jupyter kernel."""

import textwrap

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

CELLS = {
    "minimize": """
        import mmopt

        def wells(x):
            return (x[0] ** 2 - height) ** 2

        height = 4
        mmopt.minimize(wells, (-3, 3), budget=400, seed=1, workers=2, progress=True)
        """,
    "error": """
        def broken(x):
            print("σ from a worker")
            return x[0] / undefined_name

        mmopt.minimize(broken, (0, 1), budget=1, workers=2)
        """,
    "study": """
        from mmopt.experiments import Study

        class Mine(mmopt.Optimizer):
            def search(self, objective, rng):
                return rng.uniform(objective.lower, objective.upper, (5, objective.dimension))

        problem = mmopt.Problem(wells, (-3, 3), optima=[[-2], [2]])
        results = Study([Mine, "r2pso"], [problem], runs=2, budget=300).run("out", jobs=jobs, report=False)
        results
        """,
    "comparison": """
        from mmopt.stats import compare

        compare(results.runs().rename(columns={"peak_ratio": "value"})[["algorithm", "problem", "run", "value"]])
        """,
}


@pytest.fixture(scope="module", params=["with ipywidgets", "without ipywidgets"])
def outputs(request, tmp_path_factory):
    """The outputs of each cell, by its name."""
    has_widgets = request.param == "with ipywidgets"
    first = "import ipywidgets; jobs = 1" if has_widgets else "import sys; sys.modules['ipywidgets'] = None; jobs = 2"
    cells = [nbformat.v4.new_code_cell(textwrap.dedent(code)) for code in [first, *CELLS.values()]]
    notebook = nbformat.v4.new_notebook(cells=cells)
    folder = tmp_path_factory.mktemp("notebook")
    client = NotebookClient(notebook, allow_errors=True, resources={"metadata": {"path": folder}})
    client.execute()
    assert not notebook.cells[0].outputs
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells[1:], strict=True)}


def of_type(outputs, kind):
    return [output for output in outputs if output.output_type == kind]


@pytest.mark.parametrize(("cell", "text"), [("minimize", ">-2"), ("study", "R2PSO"), ("comparison", "R2PSO")])
def test_a_result_is_shown_as_a_table(outputs, cell, text):
    assert not of_type(outputs[cell], "error")
    [result] = of_type(outputs[cell], "execute_result")
    assert "<table" in result.data["text/html"]
    assert text in result.data["text/html"]


@pytest.mark.parametrize(("cell", "text"), [("minimize", "Evaluations 400/400"), ("study", "4/4 runs")])
def test_progress_is_one_line_and_brings_no_warning(outputs, cell, text):
    [bar] = of_type(outputs[cell], "display_data")
    assert bar.data["text/plain"].startswith(f"{text} {'█' * 20}")
    assert "Warning" not in "".join(stream.text for stream in of_type(outputs[cell], "stream"))


def test_what_a_worker_prints_and_the_line_that_failed_reach_the_cell(outputs):
    assert "σ from a worker" in "".join(stream.text for stream in of_type(outputs["error"], "stream"))
    [error] = of_type(outputs["error"], "error")
    assert error.ename == "NameError"
    assert "return x[0] / undefined_name" in "".join(error.traceback)
