"""What the field calls things. A word only suggests a role: `reading` checks it against the table."""

import functools
import re
from collections.abc import Iterable
from enum import StrEnum


class Role(StrEnum):
    ALGORITHM = "algorithm"
    PROBLEM = "problem"
    RUN = "run"
    METRIC = "metric"
    STATISTIC = "statistic"
    ACCURACY = "accuracy"


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Headers as `key` gives them. Within a role, an earlier one is preferred.
_ROLES = {
    Role.ALGORITHM: "algorithm algo alg method optimizer optimiser solver approach model classifier variant technique "
    "heuristic metaheuristic competitor entry team regressor learner moea strategy configuration config "
    "algoritmo algorithme algorithmus metodo método méthode methode алгоритм метод 算法 方法",
    Role.PROBLEM: "problem function func fn fun fid benchmark dataset prob pid funct fnc fcn objfname f task "
    "testcase case landscape scenario environment env suite instance inst iid problema función funcion função funcao "
    "funktion fonction problème функция задача 函数 测试函数 问题 数据集",
    Role.RUN: "run trial repetition repeat rep replicate replication replica execution exec seed randomseed "
    "randomstate fold lauf ejecución ejecucion",
    Role.METRIC: "metric indicator qualityindicator measure quantity criterion criteria 指标",
    Role.STATISTIC: "statistic stat",
}
_ROLE_OF = {word: (role, k) for role, words in _ROLES.items() for k, word in enumerate(words.split())}
_FILLERS = _set("name names id no nr num number index idx label the of test val value values")
SERIAL = _set("unnamed0 index idx no nr id # sn sno slno number num n° 序号 编号") | {""}
DIMENSION = _set("d dim dims dimension dimensions dimensionality ndim ndims nvar nvars var vars variables nx 维度 维数")
OBJECTIVES = _set("m obj objs objectives nobj nobjs")
_ACCURACY = _set("accuracy acc epsilon eps ε ϵ εf tolerance tol precision level 精度")
EFFORT = _set(
    "fe fes nfe nfes nfev nfc evals evaluations functionevaluations iteration iterations iter iters nit generation "
    "generations gen epoch epochs"
)
_FACTS = (DIMENSION | OBJECTIVES | EFFORT) | _set(
    "n np r size pop popsize population populationsize budget maxfe maxfes maxnfe maxevals maxevaluations maxiter "
    "maxgen runs trials optima globaloptima localoptima knownoptima peaks globalpeaks nkp tnp ngo optimum "
    "globaloptimum opt optimal f* fx* fopt fmin fbias bias bks bestknown peakheight globalminimum globalmin "
    "globalmaximum target radius nicheradius range bounds "
    "domain lb ub lowerbound upperbound type class category group year ref reference features samples classes "
    "instances attributes"
)
_FACT_WORDS = _set("optimum optima optimal theoretical bounds budget dimension dimensions")
# Words for what is known of a problem or an algorithm, or is worked out from the results.
_DESCRIBING = _set(
    "true truth known actual ideal oracle vbs opt optimum optimal theoretical reference bound limit threshold "
    "acceptance fmax density sparsity imbalance noise missing radius space params parameters flops gflops macs fps "
    "latency throughput memory lr improvement improv speedup difference effect cohen a12 holm hochberg finner "
    "bonferroni adj adjusted winner points"
)
_BESIDE_DESCRIBING = _set("global ground exact solution search niche ratio rate rel relative f x z d s")
REMARKS = _set("note notes comment comments remark remarks description status date timestamp host winner")

_STATISTICS = {
    "mean": "mean means avg average ave aver averaged μ media média mittelwert promedio 均值 平均值",
    "median": "median med medians 中位数",
    "best": "best 最优值",
    "worst": "worst 最差值",
    "min": "min minimum",
    "max": "max maximum",
    "std": "std sd stdev stddev stdv stdd dev deviation standarddeviation standarddev σ ± 标准差",
    "variance": "variance var 方差",
    "se": "se sem stderr standarderror ci ci95",
    "iqr": "iqr interquartilerange mad",
    "quartile": "q1 q3 q25 q75",
    "count": "count",
    "rank": "rank ranks ranking rankings 排名",
    "test": "p pvalue pval pvalues h t ttest wilcoxon ranksum sig sign significance mark wtl",
}
STATISTIC_OF = {word: name for name, words in _STATISTICS.items() for word in words.split()}
SPREADS = _set("std variance se iqr")
LOCATIONS = _set("mean median best worst min max") | {""}

# Each quantity with its other names. A name belongs under "lower" or "higher" only if it leaves no doubt.
_QUANTITIES = {
    "lower": "error errors err errorrate fev; loss losses logloss; cost costs; igd invertedgenerationaldistance; "
    "igd+ igdplus igdp; igdx; igdf; gd generationaldistance; gd+; ep; spacing sp; spread gspread; deltap; nhv; rpsp; "
    "time times runtime runtimes seconds secs duration walltime cputime elapsed 时间; rank ranks ranking; "
    "mse; rmse; mae; mape; regret; gap; makespan; ert; epsilon; convergence convergencespeed; "
    "evaluations evals fes fe nfe nfes nfev nfc avefes anfe functionevaluations",
    "higher": "pr peakratio peakratios mpr; sr success successrate successratio; hv hypervolume; psp; "
    "accuracy acc accuracies; recall; auc rocauc; f1 f1score fmeasure; r2; staticf1; dynamicf1; "
    "strictpeakratio; robustpeakratio rpr; peaksfound npf anp anof; reward; profit",
    "": "value values result results performance; fitness fit; objective fx fval fun; score scores; precision",
}
_QUANTITY_OF = {
    word: (group.split()[0], way)
    for way, text in _QUANTITIES.items()
    for group in text.split(";")
    for word in group.split()
}
# Alone, the part of the data that was scored stands for a quantity.
_DATA_PARTS = {"tra": "train", "training": "train", "tst": "test", "testing": "test", "valid": "validation"}
_MODIFIERS = _set(
    "final total overall wall clock cpu elapsed run running execution exec computation computing function absolute abs "
    "relative rel normalized normalised train training test testing val validation raw found indicator metric "
    "value values s sec secs seconds ms in of the %"
)
SIDE_QUANTITIES = _set("time evaluations rank test")  # Recorded beside the result, and seldom what is compared.
# These also name algorithms, problems or facts, so alone they prove nothing.
DOUBTFUL = _set("gd ep sp sr f1 r2 fe fes fun fit se t h p var med dev mad sign test mark count σ μ q1 q3 ci")

_SUMMARY_WORDS = _set(
    "mean means avg average averages ave aver total totals subtotal overall rank ranks ranking "
    "rankings std wtl wdl wlt friedman wilcoxon pvalue pvalues summary 平均 平均值 平均排名"
)
_CLOSING_WORDS = _set(
    "sum sums median best worst win wins tie ties loss losses lose draw draws better worse similar "
    "equal same score scores count min max sd stdev nob nba bprs geomean all"
)
_SUMMARY_FILLERS = _set(
    "of no nr num number the final grand value values w t l d b s e r test geometric geo "
    "standard deviation dev times # and"
)

_PROBLEM_NAME = re.compile(
    r"(f|fn|fun|func|function|problem|prob|instance|dataset|task|tf|cf|bf|zdt|[a-z]*\d?-?dtlz|wfg|uf|lz09.?f|maf|mmf|"
    r"lsmop|imop|mw|lircmop|dascmop|re|rwa|zcat|(cec|bbob).*?)[ _.-]?\d+(?![a-z]{2}).*|.*(sphere|rastrigin|ackley|"
    r"rosenbrock|griewan|schwefel|himmelblau|shubert|vincent|weierstrass|michalewicz|zakharov|branin|camel|"
    r"equal maxima|peak trap|bent.?cigar|kursawe|schaffer|fonseca|spring|welded.?beam|pressure.?vessel|"
    r"speed.?reducer|truss|gear.?train|cantilever).*|levy|iris|wine|glass|mnist"
)
_ALGORITHM_NAME = re.compile(
    r"[A-Z]*(PSO|GWO|WOA|SHADE|NSGA|MOEA|SPEA|IBEA|CMA|CMSA|EMOA|HillVall|TLBO|NMMSO|MOCell)|"
    r"(?<![A-Z])([A-Z]{0,3}DE|GA|ABC|ACO|SA|HHO|SCA|SSA|GSA|MFO|LIPS|jSO|SVM)(?![A-Za-z\d])"
)


@functools.lru_cache(4096)
def words(text: str) -> tuple[str, ...]:
    """The words of "IndicatorName", "func_id" or "Avg. rank", in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:400])
    return tuple(re.findall(r"[^\W_]+(?:[+*](?![\w/]))?|[±#%]", spaced.casefold().replace("+/-", "±")))


def key(text: str) -> str:
    """A header without case, spaces or punctuation."""
    return "".join(words(text)) or text.strip()


def bare_key(text: str) -> str:
    """The same without fillers and brackets: "Function No." and "Dimension (D)" are "function" and "dimension"."""
    found = words(re.sub(r"(?<=\S)\s*[(\[](?!x\W)[^()\[\]]*[)\]]$", "", text))
    kept = [word for k, word in enumerate(found) if word not in _FILLERS and (k or word not in ("n", "#"))]
    return "".join(word for word in kept if word != "#") or key(text)


def is_among(text: str, vocabulary: frozenset[str]) -> bool:
    return key(text) in vocabulary or bare_key(text) in vocabulary


def is_accuracy(header: str) -> bool:
    return bool(words(header)) and set(words(header)) <= _ACCURACY


def is_fact(header: str) -> bool:
    """Whether a column describes the problem or the experiment, as "D", "MaxFEs" and "Known optimum" do."""
    head = [word for word in words(re.sub(r"\(.*", "", header)) if word not in _FILLERS][-1:]
    return is_among(header, _FACTS) or (bool(_FACT_WORDS.intersection(head)) and not quantities_in(header))


def describes(label: str) -> bool:
    """Whether a label is made of words such as "True value" and "Params (M)", and so is hardly a name."""
    if label == "LR":  # Logistic regression. A learning rate is "lr".
        return False
    found = set(words(re.sub(r"(?<=\S)\s+\(\w{1,2}\)$", "", label))) - _FILLERS - {"#", "%"}
    common = _DESCRIBING | _BESIDE_DESCRIBING | _FACTS | STATISTIC_OF.keys() | _QUANTITY_OF.keys()
    return bool(found & _DESCRIBING) and found <= common


@functools.lru_cache(4096)
def role_of(header: str) -> tuple[Role, int] | None:
    """The role that a column's header suggests, and its place among that role's names."""
    first = re.split(r"\s*[/\\]\s*", header)[0]  # "Function \ Algorithm" names the rows first.
    forms = [key(first), bare_key(first), re.sub(r"(name|id|no|num|number)$", "", key(first))]
    if (found := words(first))[1:] and all(word.removesuffix("s") in _ROLE_OF for word in found):
        forms.append(found[-1])  # "Benchmark function"
    return next((_ROLE_OF[w] for form in forms for w in (form, form.removesuffix("s")) if w in _ROLE_OF), None)


def known_quantity(text: str) -> tuple[str, str] | None:
    """The usual name of the quantity that is all of `text`, and "lower", "higher" or "" for its better direction."""
    found = words(text)
    for kept in (found, [word for word in found if word not in _MODIFIERS], found[-1:] * (set(found) <= _MODIFIERS)):
        if "".join(kept) in _QUANTITY_OF:
            return _QUANTITY_OF["".join(kept)]
    part = _DATA_PARTS.get(key(text), key(text))
    return (part, "") if part in _DATA_PARTS.values() else None


def quantities_in(text: str) -> set[tuple[str, str]]:
    """The quantities that a longer text mentions, such as a caption or a file's name."""
    found, mentioned = words(_NO_QUANTITY.sub(" ", text.replace("_", " "))), set()
    start = 0
    while start < len(found):
        length = next((n for n in (3, 2, 1) if "".join(found[start : start + n]) in _QUANTITY_OF), 0)
        if length:
            mentioned.add(_QUANTITY_OF["".join(found[start : start + length])])
        start += length or 1
    return mentioned


_NO_QUANTITY = re.compile(
    r"\b((standard|std\.?) err(or)?s?|error bars?|time[ -](series|limit|budget|varying|windows?)|(real|first|last)"
    r"[ -]time|\d+ times|win\W(tie\W)?loss|cost[ -]sensitive|low[ -]cost|(signed|low)[ -]rank|rank[ -]sum|"
    r"(at|with|for) (an |the )?accuracy|accuracy (levels?|of \d)|(multi|many|single|bi|\d)[ -]?objective)\b",
    re.IGNORECASE,
)


def summary_strength(label: str) -> int:
    """2 if a row's label can only be a summary, 1 if it is one at a table's end, and else 0."""
    if re.fullmatch(r"\(?(#? ?[-+=≈~−–<>↑↓] ?[/|,]? ?){2,3}\)?", label):
        return 2
    if label in ("+", "-", "=", "≈", "−", "~"):
        return 1
    found = words(re.sub(r"(?<=[A-Za-z])\s*\(.*\)$", "", label))
    if "".join(found) in _SUMMARY_WORDS or "".join(found) in ("wintielose", "wintieloss", "winstieslosses", "bsw"):
        return 2
    found = tuple(word.rstrip("+*") for word in found)
    rest = [w for w in found if w not in _SUMMARY_WORDS and w not in _CLOSING_WORDS and w not in _SUMMARY_FILLERS]
    if rest and not (len(rest) < len(found) and known_quantity(" ".join(rest)) and rest != ["f1"]):
        return 0
    return 2 if _SUMMARY_WORDS.intersection(found) else int(bool(_CLOSING_WORDS.intersection(found)))


def hints_at_summary(label: str) -> bool:
    return any(word in _SUMMARY_WORDS or word in _CLOSING_WORDS for word in words(label))


def likeness(names: Iterable[str]) -> Role | None:
    """Whether most of the names are those of well-known problems, or several those of well-known algorithms."""
    names = [name[:100] for name in dict.fromkeys(names)][:200]
    if 2 * sum(bool(_PROBLEM_NAME.fullmatch(name.casefold())) for name in names) > len(names):
        return Role.PROBLEM
    return Role.ALGORITHM if 3 * sum(bool(_ALGORITHM_NAME.search(name)) for name in names) > len(names) else None
