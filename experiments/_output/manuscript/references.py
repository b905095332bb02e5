"""The works that mmopt cites, as BibTeX and as plain text.

A field that we have not seen in a source is left out, never filled in from memory. Such an entry has no title or no
place of publication, and says so.
"""

import re
from dataclasses import dataclass, fields

from mmopt._registry import plain_name

_TEVC = "IEEE Transactions on Evolutionary Computation"
_TCYB = "IEEE Transactions on Cybernetics"


@dataclass(frozen=True)
class Reference:
    """One work. The fields have BibTeX's names, and `author` has its " and " between the names."""

    author: str
    year: str = ""
    title: str = ""
    journal: str = ""
    volume: str = ""
    number: str = ""
    pages: str = ""
    booktitle: str = ""
    institution: str = ""
    howpublished: str = ""
    doi: str = ""
    note: str = ""

    @property
    def is_complete(self) -> bool:
        return bool(self.title and (self.journal or self.booktitle or self.institution or self.howpublished))

    def as_text(self) -> str:
        names = re.sub(r"[{}]", "", self.author).split(" and ")
        parts = [
            " and ".join(filter(None, [", ".join(names[:-1]), names[-1]])),
            self.title and f'"{self.title}"',
            self.journal or self.booktitle or self.howpublished,
            self.institution and f"technical report, {self.institution}",
            self.volume and f"vol. {self.volume}",
            self.number and f"no. {self.number}",
            self.pages and f"pp. {self.pages}",
            self.year,
            self.note,
            self.doi and f"doi:{self.doi}",
        ]
        return ", ".join(filter(None, parts)) + "."

    def as_bibtex(self, key: str) -> str:
        kinds = {"article": self.journal, "inproceedings": self.booktitle, "techreport": self.institution}
        kind = next((kind for kind, place in kinds.items() if place and self.title), "misc")
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values["pages"] = self.pages.replace("-", "--")
        values["title"] = re.sub(r"\b(Voronoi|[A-Z]{2}\w*)", r"{\1}", self.title)  # BibTeX would lower their case.
        if self.doi and not self.title:  # IEEE's style prints no DOI, and nothing else would identify the work.
            values["note"] = ", ".join(filter(None, [f"doi:{self.doi}", self.note]))
        if values["note"]:
            values["note"] = f"{{{values['note']}}}"  # IEEE's style would lower its first letter.
        lines = [f"@{kind}{{{key},", *(f"  {name} = {{{value}}}," for name, value in values.items() if value), "}"]
        if not self.is_complete:
            lines.insert(0, "% Incomplete: look up the missing fields before you submit.")
        return "\n".join(lines) + "\n"


REFERENCES = {
    "ahrari2020rscmsa": Reference(
        "Ahrari and Elsayed and Sarker and Essam and Coello",
        note="RS-CMSA-ESII, winner of the 2020 niching competition",
    ),
    "ahrari2024suite": Reference(
        "Ahrari and Fieldsend and Preuss and Li and Epitropakis",
        "2024",
        howpublished="GECCO",
        doi="10.1145/3638529.3654016",
    ),
    "ahrari2026report": Reference(
        "Ahrari and Fieldsend and Preuss and Li and Epitropakis", howpublished="Report CIS-TF-MMO-TR-2026-001"
    ),
    "cec2013entries": Reference(
        "{The organisers of the niching competitions}",
        title="CEC2013",
        howpublished="Repository mikeagn/CEC2013, with the entries of 2016 to 2020",
    ),
    "cheng2018emommo": Reference(
        "R. Cheng and M. Li and K. Li and X. Yao",
        "2018",
        "Evolutionary multi-objective optimization-based multimodal optimization: fitness landscape approximation "
        "and peak detection",
        journal=_TEVC,
        volume="22",
        number="5",
        pages="692-706",
    ),
    "epitropakis2011nrand": Reference("Epitropakis and Plagianakos and Vrahatis", "2011", note="DE/nrand/1/bin"),
    "fieldsend2014nmmso": Reference("Fieldsend", "2014", note="NMMSO, winner of the CEC 2015 niching competition"),
    "gao2014cluster": Reference(
        "W. Gao and G. G. Yen and S. Liu",
        "2014",
        "A cluster-based differential evolution with self-adaptive strategy for multimodal optimization",
        journal=_TCYB,
        volume="44",
        number="8",
        pages="1314-1327",
    ),
    "jiang2023ncdde": Reference(
        "Y. Jiang and Z.-H. Zhan and K. C. Tan and J. Zhang",
        "2023",
        "Optimizing niche center for multimodal optimization problems",
        journal=_TCYB,
        volume="53",
        number="4",
        pages="2544-2557",
        doi="10.1109/TCYB.2021.3125362",
    ),
    "li2005sde": Reference(
        "X. Li",
        "2005",
        "Efficient differential evolution using speciation for multimodal function optimization",
        booktitle="GECCO 2005",
        pages="873-880",
    ),
    # Our source gives this article a single page, so its issue and page are in doubt and are left out.
    "li2010ring": Reference(
        "X. Li",
        "2010",
        "Niching without niching parameters: particle swarm optimization using a ring topology",
        journal=_TEVC,
        volume="14",
    ),
    "li2013benchmark": Reference(
        "X. Li and A. Engelbrecht and M. G. Epitropakis",
        "2013",
        "Benchmark functions for CEC'2013 special session and competition on niching methods for multimodal function "
        "optimization",
        institution="RMIT University, Melbourne, Australia",
    ),
    "liaoequations": Reference(
        "Liao and Gong and Cai and Wang and Wang",
        title="Random walk mutation-based DE with EDA for nonlinear equations systems",
    ),
    "luo2022nbnc": Reference(
        "W. Luo and Y. Qiao and X. Lin and P. Xu and M. Preuss",
        "2022",
        "Hybridizing niching, particle swarm optimization, and evolution strategy for multimodal optimization",
        journal=_TCYB,
        volume="52",
        number="7",
        pages="6707-6720",
    ),
    "maree2019hillvallea": Reference(
        "Maree and Alderliesten and Bosman", "2019", note="HillVallEA19, winner of the GECCO 2019 niching competition"
    ),
    "mmopt": Reference("{The mmopt developers}", title="{mmopt}", howpublished="Python package"),
    "qu2012neighborhood": Reference(
        "B. Y. Qu and P. N. Suganthan and J. J. Liang",
        "2012",
        "Differential evolution with neighborhood mutation for multimodal optimization",
        journal=_TEVC,
        volume="16",
        number="5",
        pages="601-614",
    ),
    "qu2013lips": Reference(
        "B. Y. Qu and P. N. Suganthan and S. Das",
        "2013",
        "A distance-based locally informed particle swarm model for multimodal optimization",
        journal=_TEVC,
        volume="17",
        number="3",
        pages="387-402",
    ),
    "rodriguez2015tests": Reference(
        "I. Rodriguez-Fdez and A. Canosa and M. Mucientes and A. Bugarin",
        "2015",
        "A web platform for the comparison of algorithms using statistical tests",
        booktitle="IEEE International Conference on Fuzzy Systems",
    ),
    "thomsen2004crowding": Reference("Thomsen", "2004", note="Crowding DE"),
    "wang2020ande": Reference(
        "Z.-J. Wang and Z.-H. Zhan and Y. Lin and W.-J. Yu and H. Wang and S. Kwong and J. Zhang",
        "2020",
        "Automatic niching differential evolution with contour prediction approach for multimodal optimization "
        "problems",
        journal=_TEVC,
        volume="24",
        number="1",
        pages="114-128",
        doi="10.1109/TEVC.2019.2910721",
    ),
    "yang2017aco": Reference(
        "Q. Yang and W.-N. Chen and Z. Yu and T. Gu and Y. Li and H. Zhang and J. Zhang",
        "2017",
        "Adaptive multimodal continuous ant colony optimization",
        journal=_TEVC,
        volume="21",
        number="2",
        pages="191-205",
        doi="10.1109/TEVC.2016.2591064",
    ),
    "zhang2020dnpso": Reference(
        "X.-T. Zhang and B. Xu and W. Zhang and J. Zhang and X.-F. Ji",
        "2020",
        "Dynamic neighborhood-based particle swarm optimization for multimodal problems",
    ),
    "zhang2020voronoi": Reference(
        "Y.-H. Zhang and Y.-J. Gong and Y. Gao and H. Wang and J. Zhang",
        "2020",
        "Parameter-free Voronoi neighborhood for evolutionary multimodal optimization",
        journal=_TEVC,
        volume="24",
        number="2",
        pages="335-349",
    ),
}
# The key of each built-in optimiser's reference.
OPTIMIZERS = {
    "ande": "wang2020ande",
    "crowding-de": "thomsen2004crowding",
    "de-nrand": "epitropakis2011nrand",
    "dnpso": "zhang2020dnpso",
    "emo-mmo": "cheng2018emommo",
    "hillvallea": "maree2019hillvallea",
    "lamc-aco": "yang2017aco",
    "lams-aco": "yang2017aco",
    "lips": "qu2013lips",
    "mirrorhop": "mmopt",
    "multistart": "mmopt",
    "nbnc-pso-es": "luo2022nbnc",
    "ncd-de": "jiang2023ncdde",
    "ncde": "qu2012neighborhood",
    "nmmso": "fieldsend2014nmmso",
    "nsde": "qu2012neighborhood",
    "r2pso": "li2010ring",
    "r3pso": "li2010ring",
    "rs-cmsa": "ahrari2020rscmsa",
    "sde": "li2005sde",
    "self-ccde": "gao2014cluster",
    "self-csde": "gao2014cluster",
    "vncde": "zhang2020voronoi",
}
SUITES = {
    "cec2013": ["li2013benchmark"],
    "cec2026": ["ahrari2024suite", "ahrari2026report"],
    "equations": ["liaoequations"],
}
# The sources of quoted results.
SOURCES = {"yang2017": "yang2017aco", "jiang2023": "jiang2023ncdde", "competitions": "cec2013entries"}


def optimizer_key(name: str) -> str | None:
    """The key of the reference for the built-in optimiser of this name, if there is one."""
    return next((key for known, key in OPTIMIZERS.items() if plain_name(known) == plain_name(name)), None)


def quoted_key(name: str) -> str | None:
    """The key of the reference for a quoted algorithm itself, if we have one."""
    # Our RS-CMSA is the later RS-CMSA-ESII, and not the competitions' entry of that name.
    built_in = {"HillVallEA19": "hillvallea", "RS-CMSA-ESII": "rs-cmsa", "RS-CMSA": ""}
    return optimizer_key(built_in.get(name, name))


def citation(optimizer: type) -> str:
    """The reference for a built-in optimiser's class as text, or "" for any other class."""
    key = optimizer_key(getattr(optimizer, "name", "")) if optimizer.__module__.startswith("mmopt.algorithms") else None
    if key is None:
        return ""
    reference = REFERENCES[key]
    text = re.sub(r"[{}]", "", reference.as_text())
    return text if reference.is_complete else f"{text} (Incomplete: look up the rest before you cite it.)"


def bibliography() -> str:
    """Every reference, so that one file serves all the studies of a paper. BibTeX prints only those that are cited."""
    return "\n".join(reference.as_bibtex(key) for key, reference in REFERENCES.items())
