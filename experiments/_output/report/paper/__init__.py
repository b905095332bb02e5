"""The DNPSO paper's figures, and the verdict on them."""
