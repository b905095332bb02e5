import csv
import io
import itertools
import random
import re
import shlex

import openpyxl
import pandas as pd
import pytest

from mmopt.experiments import compare, infer_layout

FLAGS = ("lower_is_better", "higher_is_better", "drop_missing", "paired")


def keywords(typed):
    options, words = {}, shlex.split(typed)
    while words:
        name, _, value = words.pop(0).removeprefix("--").partition("=")
        name = name.replace("-", "_")
        options[name] = name in FLAGS or value or words.pop(0)
    if "accuracy" in options:
        options["accuracy"] = [float(level) for level in options["accuracy"].split(",")]
    return options


@pytest.fixture
def compare_as_typed(monkeypatch):
    """`compare` with options as on the command line, so that the advice in a message can be followed to the letter.

    The significance tests are left out, which take a third of the time and say nothing about how a table was read.
    """
    monkeypatch.setattr("mmopt.stats._comparison.ProblemTests.__init__", lambda *arguments: None)
    monkeypatch.setattr("mmopt.stats._comparison.ProblemTests.mann_whitney", lambda self: None)
    for name in ("friedman", "against_control", "nemenyi", "critical_difference"):
        monkeypatch.setattr(f"mmopt.stats._comparison.{name}", lambda *arguments, **options: None)
    return lambda sources, typed="", **more: compare(sources, **keywords(typed), **more)


@pytest.fixture
def infer_as_typed():
    return lambda sources, typed="": infer_layout(sources, **keywords(typed))


@pytest.fixture
def offered():
    """Gives each choice in a message, as the options to type."""
    option = r"--(?:\w+-is-better|drop-missing|[a-z-]+[ =](?:'[^']*'|[^\s;']*[^\s;.']))"
    return lambda message: re.findall(rf"(?:Give|;|or) ({option}(?: {option})*)", message.partition("\n")[0])


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into an empty working folder, and returns its name. For a workbook, each sheet has a text."""
    monkeypatch.chdir(tmp_path)

    def call(name, text=None, **sheets):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        if not name.endswith(".xlsx"):
            (tmp_path / name).write_text(text, "utf-8")
            return name
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, lines in (sheets or {"Sheet": text}).items():
            sheet = book.create_sheet(title)
            for line in lines.splitlines():
                sheet.append([float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in line.split(",")])
        book.save(tmp_path / name)
        return name

    return call


@pytest.fixture
def draw():
    return Drawn


HEADERS = {
    "algorithm": ["Algorithm", "method", "optimizer_name", "Solver"],
    "problem": ["Problem", "Func.", "func_id", "Instance", "Dataset"],
    "dimension": ["D", "Dim", "dimension"],
    "run": ["run", "ExecutionId", "Trial", "seed"],
    "quantity": ["Metric", "IndicatorName", "", "what"],
    "statistic": ["Stat", "", "Measure"],
    "accuracy": ["accuracy", "ε"],
}
ALGORITHMS = [["Ant", "Bee", "Cod"], ["NSGA-II", "MOEA/D", "SPEA2", "IBEA"], ["DE/best/1", "SD-PSO"], ["A", "B", "C"]]
PROBLEMS = [["F1", "F2", "F3", "F4"], ["ZDT1", "ZDT2", "DTLZ1"], ["Bowl", "Egg box", "Sum Squares"], ["1", "2", "3"]]


class Drawn:
    """A table and its true ranks. Each thing that varies goes down or across, in one of its usual forms."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.levels = {"algorithm": rng.choice(ALGORITHMS), "problem": rng.choice(PROBLEMS)}
        self.quantities = rng.choice([[], [], ["error"], ["PR", "SR"], ["IGD", "HV"], ["HV", "Time"]])
        extras = {
            "dimension": ["10", "30"],
            "accuracy": ["1e-3", "1e-4"],
            rng.choice(["run", "statistic"]): None,
            "quantity": self.quantities,
        }
        forms = {"run": ["1", "2", "3"], "statistic": rng.choice([["Mean", "Std"], ["Median", "Mean", "Variance"]])}
        for name, labels in extras.items():
            if rng.random() < {"dimension": 0.3, "accuracy": 0.15, "quantity": bool(labels)}.get(name, 0.65):
                self.levels[name] = labels or forms[name]
        self.lower = self.quantities[:1] in (["error"], ["IGD"])
        self.values = {key: rng.randrange(100, 999) / 1000 for key in itertools.product(*self.levels.values())}
        self.across = rng.sample(list(self.levels), min(rng.choice([0, 1, 1, 2, 2, 3]), len(self.levels) - 1))
        self.down = [name for name in self.levels if name not in self.across]
        if rng.random() < 0.3:
            rng.shuffle(self.down)
        # Nothing could tell which of two unheaded sets of made-up names are the algorithms.
        if {"algorithm", "problem"} <= set(self.across):
            self.levels["problem"] = ["F1", "F2", "F3", "F4"][: len(self.levels["problem"])]
            self.values = dict(zip(itertools.product(*self.levels.values()), self.values.values(), strict=True))

    @property
    def options(self):
        """What a user must say because two quantities are equally likely."""
        return f"--metric {self.quantities[0]}" if self.quantities[:1] in (["IGD"], ["HV"]) else ""

    def ranks(self):
        table = pd.DataFrame([(*key, value) for key, value in self.values.items()], columns=[*self.levels, "value"])
        for name, wanted in (("quantity", self.quantities[:1]), ("statistic", ["Mean"])):
            table = table[table[name].isin(wanted)] if name in table else table
        means = table.groupby([*{"problem", "dimension"} & set(table), "algorithm"]).value.mean().round(9).unstack()
        return means.rank(axis=1, ascending=self.lower).mean().to_dict(), len(means)

    def rows(self):
        rng, levels = self.rng, self.levels
        columns = list(itertools.product(*(levels[name] for name in self.across)))
        prefixes = {
            "dimension": rng.choice(["{}D", "D={}"]),
            "run": rng.choice(["Run {}", "run{}"]),
            "accuracy": "ε={}",
        }
        header = [
            [prefixes.get(name, "{}").format(column[k]) for column in columns] for k, name in enumerate(self.across)
        ]
        flat = header[1:] and rng.random() < 0.4 and not {"algorithm", "problem"} <= set(self.across)
        if flat and not ("problem" in self.across and levels["problem"][0] == "1"):
            header = [list(map(rng.choice([" ", "_"]).join, zip(*header, strict=True)))]
        header = header or [["value"]]
        if rng.random() < 0.6:
            header = [*map(self.merged, header[:-1]), header[-1]]
        keys = list(itertools.product(*(levels[name] for name in self.down)))
        labels = [list(column) for column in zip(*keys, strict=True)]
        if rng.random() < 0.4:
            labels = [*map(self.merged, labels[:-1]), labels[-1]]
        titles = [rng.choice(HEADERS[name]) for name in self.down]
        if rng.random() < 0.25:
            metadata = rng.choice(["N", "FE", "No. of optima"])
            titles, labels = [*titles, metadata], [*labels, ["50"] * len(keys)]
        corner = rng.choice([0, len(header) - 1])
        head = [[*(titles if k == corner else [""] * len(titles)), *level] for k, level in enumerate(header)]
        style = rng.choice(["{:.3f}", "{:.2E}", *["{:.3f} ± 0.05", "{:.4e} (1.00e-2) +"] * ("statistic" not in levels)])
        body = []
        for row, key in enumerate(keys):
            places = [dict(zip(self.down + self.across, key + column, strict=True)) for column in columns]
            cells = [style.format(self.values[tuple(place[name] for name in levels)]) for place in places]
            body.append([*(column[row] for column in labels), *cells])
        if self.down[0] == "problem" and rng.random() < 0.4:
            for label, cell in rng.sample(
                [("Average", "0.5"), ("w/t/l", "1/2/0"), ("#Best", "2"), ("Total", "7.5")], 2
            ):
                body.append([label, *[""] * (len(titles) - 1), *[cell] * len(columns)])
        if self.across == ["problem"] and rng.random() < 0.4:
            head, body = [[*head[0], "Mean"]], [[*row, "0.5"] for row in body]
        return head, body

    @staticmethod
    def merged(labels):
        return ["" if k and label == labels[k - 1] else label for k, label in enumerate(labels)]

    def write(self, folder, change=None):
        """Write the file. `change` may alter the rows of the body first, which stay in `head` and `body`."""
        head, body = self.head, self.body = self.rows()
        kind = self.rng.choice(["csv", "csv", "tsv", "md", "tex", "xlsx"])
        if change:
            change(body)
        path, title = folder / f"t.{kind}", [["Table 3: all results"]] * (self.rng.random() < 0.2)
        if kind == "xlsx":
            book = openpyxl.Workbook()
            for row in title + head + body:
                book.active.append([float(c) if re.fullmatch(r"[\d.]+(E.*)?", c) else c or None for c in row])
            book.save(path)
        elif kind == "md":
            rows = [head[0], ["---"] * len(head[0]), *head[1:], *body]
            path.write_text("".join(f"| {' | '.join(row)} |\n" for row in rows), "utf-8")
        elif kind == "tex":
            lines = "".join(" & ".join(row) + " \\\\\n" for row in head + body)
            lines = lines.replace("_", r"\_").replace("#", r"\#").replace("±", r"$\pm$").replace("ε", r"$\epsilon$")
            path.write_text(f"\\begin{{tabular}}{{l}}\n\\hline\n{lines}\\end{{tabular}}\n", "utf-8")
        else:
            text = io.StringIO()
            csv.writer(text, delimiter="," if kind == "csv" else "\t").writerows(title + head + body)
            path.write_text(text.getvalue(), "utf-8")
        return path
