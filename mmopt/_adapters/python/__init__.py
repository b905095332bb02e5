"""Python programs that were written for the CEC 2013 organisers' class."""
