"""What --only and --ignore leave of an axis, and the virtual columns that options may name."""

from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.detection.blocks import Block
from mmopt.experiments._tables.inference.axes import Axis, Factor
from mmopt.experiments._tables.layout.filters import matching
from mmopt.experiments._tables.options import OptionError, Options, find


def wants_virtual(name: str, block: Block, options: Options) -> bool:
    """Whether an option names a virtual column such as "file", and no real one is called so."""
    return options.mentions(name) and not find(name, block.column_titles)


def virtual_factor(name: str, labels: list[str], options: Options) -> Factor:
    """A factor that is no column of the file."""
    role = options.role_given(name)
    return Factor(name, labels, role, given=role is not None, metadata=name != "section")


def requested(block: Block, axis: Axis, options: Options) -> Axis:
    """The members that --only and --ignore leave."""
    for k in range(len(axis.factors) if options.only or options.ignore else 0):
        factor = axis.factors[k]
        wanted = _wanted_labels(block, factor, options)
        unwanted = set(filter(options.ignores, set(factor.labels)))
        if unwanted:
            block.notes.append(f"left out {listed(sorted(map(repr, unwanted)))}, as asked")
        if wanted:
            block.notes.append(f"used only {factor.name} {listed(sorted(wanted))}, as asked")
        kept = (wanted or set(factor.labels)) - unwanted
        axis = axis.where(label in kept for label in factor.labels)
        if not axis.members:
            raise NothingLeft(f"--ignore and --only leave nothing of {block.name}. Leave out less.")
    return axis


class NothingLeft(OptionError):
    """The options leave out all of one table, which is no fault if there are others."""


def _wanted_labels(block: Block, factor: Factor, options: Options) -> set[str]:
    choices = [choice for choice in options.only if find(choice.partition("=")[0], [factor.name])]
    options.matched.update(choices)
    return matching(block.name, factor.name, [choice.partition("=")[2] for choice in choices], factor.labels)
