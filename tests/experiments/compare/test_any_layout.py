"""Properties of tables in layouts drawn at random. MMOPT_LAYOUT_SCALE=20 tries twenty times as many."""

import itertools
import os
import random
import re

import pytest

from mmopt import InputError
from mmopt.experiments import Layout

pytestmark = pytest.mark.slow

SCALE = int(os.environ.get("MMOPT_LAYOUT_SCALE", 1))
UNKNOWN_WORDS = ["uno", "dos", "tres", "vier", "fem", "sei"]
BAD_CELLS = ["#DIV/0!", "#VALUE!", "failed", "timeout", "Err:502", "0.5x"]


@pytest.fixture
def attempt(compare_as_typed):
    """Gives the result, or else the message."""

    def call(path, typed, **more):
        try:
            return compare_as_typed(path, typed, **more)
        except InputError as error:
            return str(error)

    return call


@pytest.fixture
def answers(attempt, offered):
    """Gives the results to which the advice in the messages leads, each with the options typed."""

    def call(path, typed, depth=3):
        outcome = attempt(path, typed)
        if not isinstance(outcome, str):
            yield typed, outcome
        elif depth:
            for advice in offered(outcome):
                yield from call(path, f"{typed} {advice}", depth - 1)

    return call


def is_right(result, drawn):
    ranks, problems = drawn.ranks()
    return len(result.means) == problems and result.ranks.to_dict() == pytest.approx(ranks)


@pytest.mark.parametrize("batch", range(3 * SCALE))
def test_the_true_ranks_or_a_question_whose_advice_gives_them(batch, tmp_path, draw, answers):
    questions = 0
    for seed in range(50 * batch, 50 * batch + 50):
        drawn = draw(seed)
        found = (typed for typed, result in answers(drawn.write(tmp_path), drawn.options) if is_right(result, drawn))
        typed = next(found, None)
        assert typed is not None, f"seed {seed}"
        questions += typed != drawn.options
    assert questions <= 10


@pytest.mark.parametrize("batch", range(SCALE))
def test_the_printed_layout_gives_the_true_ranks_too(batch, tmp_path, draw, infer_as_typed, compare_as_typed):
    checked = 0
    for seed in range(1000 + 25 * batch, 1025 + 25 * batch):
        drawn = draw(seed)
        layout = infer_as_typed(path := drawn.write(tmp_path), drawn.options)
        if not layout.questions:
            assert is_right(compare_as_typed(path, layout=Layout.from_toml(layout.to_toml())), drawn), f"seed {seed}"
            checked += 1
    assert checked > 15


@pytest.mark.parametrize("batch", range(SCALE))
def test_what_is_ignored_is_never_in_the_result(batch, tmp_path, draw, answers):
    checked = 0
    for seed in range(2000 + 20 * batch, 2020 + 20 * batch):
        drawn = draw(seed)
        path = drawn.write(tmp_path)
        for typed, whole in itertools.islice(answers(path, drawn.options), 1):
            name = drawn.rng.choice([*whole.means.index, *whole.means.columns])
            for _, result in itertools.islice(answers(path, f"{typed} --ignore '{name}'"), 3):
                assert name not in {*result.data.algorithm, *result.data.problem, *result.data.run}, f"seed {seed}"
                checked += 1
    assert checked > 15


@pytest.mark.parametrize("batch", range(SCALE))
def test_rows_are_runs_only_if_a_label_or_the_user_says_so(batch, write, answers):
    for seed in range(12 * batch, 12 * batch + 12):
        rng = random.Random(seed)
        count, header = rng.choice([2, 3, 5, 8]), rng.choice(["Problem,Ant,Bee", ",Ant,Bee", "Function,Ant,Bee,Cod"])
        blocks = rng.random() < 0.4

        def row(label, rng=rng, header=header):
            return ",".join([label, *(f"0.{rng.randrange(300, 999)}" for _ in range(header.count(",")))])

        if blocks:  # The whole table comes again, with its header.
            lines = [line for _ in range(count) for line in (header, row("P1"), row("P2"), row("P3"))]
        else:  # Rows without a label follow each problem's.
            lines = [header, *(row("" if k else name) for name in ("P1", "P2", "P3") for k in range(count))]
        found = list(answers(write(rng.choice(["t.csv", "t.xlsx"]), "\n".join(lines)), "", depth=1))
        assert found, f"seed {seed}"
        for typed, result in found:
            assert result.data.run.notna().any() == ("--run-column" in typed), f"seed {seed}"


def test_rows_that_spell_out_their_labels_are_runs(write, compare_as_typed):
    path = write("t.csv", "algorithm,problem,error\n" + "Ant,P1,0.1\nBee,P1,0.3\nAnt,P1,0.2\nBee,P1,0.4\n")
    assert "x 2 runs" in compare_as_typed(path).reading


def unheaded(drawn, folder):
    """A drawn table whose columns of labels have headers that say nothing, so that it raises questions."""
    rows = drawn.rows

    def with_other_headers():
        head, body = rows()
        for level in head:
            count = len(drawn.down)
            level[:count] = [title and word for title, word in zip(level[:count], UNKNOWN_WORDS, strict=False)]
        return head, body

    drawn.rows = with_other_headers
    return drawn.write(folder)


@pytest.mark.parametrize("batch", range(SCALE))
def test_all_advice_is_accepted_and_leads_nearer_to_an_answer(batch, tmp_path, draw, attempt, offered):
    followed = 0
    for seed in range(3000 + 8 * batch, 3008 + 8 * batch):
        drawn = draw(seed)
        path = unheaded(drawn, tmp_path)
        question = attempt(path, "")
        for advice in offered(question) if isinstance(question, str) else []:
            outcome = attempt(path, advice)
            followed += 1
            if isinstance(outcome, str):  # It must be a further question, or the fault of some cell.
                assert outcome.partition(" Give ")[0] != question.partition(" Give ")[0], f"seed {seed}: {advice}"
                assert not re.search(r"has no col|No table has|cannot name both|takes one role|leaves? no", outcome), (
                    seed
                )
    assert followed > 4


@pytest.mark.parametrize("batch", range(SCALE))
def test_no_message_denies_a_header_or_a_column_that_is_there(batch, tmp_path, draw, attempt):
    options = ["algorithm-column", "problem-column", "run-column", "value-column", "ignore", "keep"]
    for seed in range(4000 + 15 * batch, 4015 + 15 * batch):
        drawn = draw(seed)
        path = drawn.write(tmp_path)
        name = drawn.rng.choice([cell for level in drawn.head for cell in level if re.search("[a-zA-Z]", cell)])
        outcome = attempt(path, f"{drawn.options} --{drawn.rng.choice(options)} '{name}'")
        denial = rf"no column( of values)? '{re.escape(name)}'|No table has|Add a header|no header|holds no table"
        assert not re.search(denial, outcome if isinstance(outcome, str) else ""), f"seed {seed}"


@pytest.mark.parametrize("batch", range(SCALE))
def test_one_bad_cell_is_named_or_not_needed(batch, tmp_path, draw, attempt):
    named = 0
    for seed in range(5000 + 30 * batch, 5030 + 30 * batch):
        drawn, rng = draw(seed), random.Random(seed)
        clean, bad = attempt(drawn.write(tmp_path), drawn.options), rng.choice(BAD_CELLS)
        if isinstance(clean, str):
            continue

        def spoil(body, rng=rng, bad=bad):
            row = body[rng.choice([0, 0, -1, rng.randrange(len(body))])]
            row[rng.choice([k for k, cell in enumerate(row) if re.match(r"\d\.\d\d", cell)] or [-1])] = bad

        outcome = attempt(draw(seed).write(tmp_path, spoil), drawn.options)
        if isinstance(outcome, str):
            assert re.search(rf"(line|row) \d+, column .* holds '{re.escape(bad)}'", outcome), f"seed {seed}"
            named += 1
        else:
            assert outcome.data.equals(clean.data), f"seed {seed}"
    assert named > 5


@pytest.mark.parametrize("bad", BAD_CELLS)
def test_a_bad_first_row_is_not_taken_for_a_header(bad, write, attempt):
    path = write("t.csv", f"Function,Ant,Bee\nSphere,{bad},{bad}\nLevy,0.1,0.2\nStep,0.3,0.4\n")
    assert f"line 2, column 'Ant' holds '{bad}'" in attempt(path, "")


@pytest.mark.parametrize("bad", BAD_CELLS)
def test_a_bad_first_cell_is_not_taken_for_a_header(bad, write, attempt):
    path = write("t.csv", f"Algorithm,Function,Run,Error\nAnt,F1,1,{bad}\nAnt,F1,2,0.2\nBee,F1,1,0.3\nBee,F1,2,0.4\n")
    assert f"line 2, column 'Error' holds '{bad}'" in attempt(path, "")
