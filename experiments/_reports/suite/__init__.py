"""The report on the cases of CEC 2026, which are too many to show one by one."""
