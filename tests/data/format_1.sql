PRAGMA application_id = 1835888496;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE plans (id INTEGER PRIMARY KEY, plan TEXT NOT NULL);
INSERT INTO "plans" VALUES(1,'{"title": "Study", "runs": 2, "seed": 1, "accuracy": [0.001], "control": "Fixed", "published": "", "snapshots": [5], "algorithms": ["Fixed"], "problems": [{"name": "cec2013-2", "label": "", "builtin": true, "maximize": true, "lower": [0.0], "upper": [1.0], "best": 1.0, "n_optima": 5, "radius": 0.01, "optima": [[0.1], [0.3], [0.5], [0.7], [0.9]]}], "cells": [{"algorithm": "Fixed", "problem": "cec2013-2", "key": "247d809931428ebb6da7fd919cb20625", "method": "Fixed", "settings": {}, "changed": [], "budget": 10}]}');
CREATE TABLE runs (
    key TEXT NOT NULL, run INTEGER NOT NULL, algorithm TEXT NOT NULL, problem TEXT NOT NULL,
    seed INTEGER NOT NULL, evaluations INTEGER NOT NULL, seconds REAL NOT NULL, versions TEXT NOT NULL,
    shapes TEXT NOT NULL, x BLOB NOT NULL, f BLOB NOT NULL, reported_at BLOB NOT NULL,
    curve_at BLOB NOT NULL, curve_gaps BLOB NOT NULL, snapshot_at BLOB NOT NULL, snapshot_x BLOB NOT NULL,
    PRIMARY KEY (key, run)
);
INSERT INTO "runs" VALUES('247d809931428ebb6da7fd919cb20625',1,'Fixed','cec2013-2',265160531634530,10,0.00359616399987317,'mmopt 0.1.0, Python 3.11.7, NumPy 2.4.6, Numba 0.68.1, Linux x86_64','{"x": [3, 1], "f": [3], "reported_at": [3], "curve_at": [1], "curve_gaps": [1, 5], "snapshot_at": [1], "snapshot_x": [1, 1]}',X'9A9999999999B93F333333333333D33F000000000000D03F',X'000000000000F03F000000000000F03FFAFFFFFFFFFFBF3F',X'05000000000000000A000000000000000A00000000000000',X'0500000000000000',X'0000000000000000000000000000F07F000000000000F07F000000000000F07F000000000000F07F',X'0500000000000000',X'9A9999999999B93F');
INSERT INTO "runs" VALUES('247d809931428ebb6da7fd919cb20625',2,'Fixed','cec2013-2',7090888103243,10,1.17251899996517749968e-03,'mmopt 0.1.0, Python 3.11.7, NumPy 2.4.6, Numba 0.68.1, Linux x86_64','{"x": [3, 1], "f": [3], "reported_at": [3], "curve_at": [1], "curve_gaps": [1, 5], "snapshot_at": [1], "snapshot_x": [1, 1]}',X'9A9999999999B93F333333333333D33F000000000000D03F',X'000000000000F03F000000000000F03FFAFFFFFFFFFFBF3F',X'05000000000000000A000000000000000A00000000000000',X'0500000000000000',X'0000000000000000000000000000F07F000000000000F07F000000000000F07F000000000000F07F',X'0500000000000000',X'9A9999999999B93F');
COMMIT;
