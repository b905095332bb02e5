"""The two diagrams of average ranks, with captions that say which test each one shows."""

from mmopt.experiments._messages import listed
from mmopt.experiments._output.document import Picture
from mmopt.stats import Comparison


def rank_pictures(comparison: Comparison) -> list[Picture]:
    """The diagram against the control, and the critical-difference diagram of all pairs."""
    finner, nemenyi, control, alpha = comparison.finner, comparison.nemenyi, comparison.control, comparison.alpha
    assert finner is not None
    assert nemenyi is not None
    caption = (
        f"Average ranks, best on the left. A bar joins algorithms that Nemenyi's test does not tell apart at "
        f"{alpha:g}: those closer than the critical difference, CD."
    )
    joined = [name for name, p in finner.items() if p < alpha <= nemenyi.loc[control, name]]
    if joined:
        caption += (
            f" That test allows for all pairs, so it is more cautious than Finner's, which separates {control} from "
            f"{listed(joined)} although a bar joins them here."
        )
    return [
        Picture("against_control", against_control_caption(comparison), "against_control", (comparison,)),
        Picture("critical_difference", caption, "critical_difference", (comparison,)),
    ]


def against_control_caption(comparison: Comparison) -> str:
    caption = (
        f"Average ranks against the control, {comparison.control}; lower is better. A filled dot differs from the "
        f"control at {comparison.alpha:g} by the post-hoc test with Finner's correction, and an open dot does not."
    )
    if comparison.friedman is not None and comparison.friedman.p >= comparison.alpha:
        caption += " Friedman's test finds no difference among the ranks as a whole."
    return caption
