PRAGMA application_id = 1835888496;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE origins (id INTEGER PRIMARY KEY, key TEXT UNIQUE, batch TEXT, probe BLOB, witness TEXT);
INSERT INTO "origins" VALUES(1,'4e3abd19e2849516db96722a583221d2','fede4221f627',X'09714E363FEED23F511F539310D11C40DB1C6A28F1E2ED3F7D5EE7FE1525EB3FA15C3B5C4EADEF3F0D528C328027F23FC5B33F59A889B13FDC390743A2BAE33FEB7FAC6689EEDF3FE36E928CAB7E1D40380524413D279A3F4FD82CD0A8A9FA3F','["4e3abd19e2849516db96722a583221d2", "d168de7ab4074b91", "mmopt 0.1.0, Python 3.11.7, NumPy 2.4.6, Numba 0.68.1, Linux x86_64 znver4"]');
INSERT INTO "origins" VALUES(2,'4e3abd19e2849516db96722a583221d2-2','322ffcc53db6',X'4B0DE203CFA9F73F93F3135CAA024240095242B9D6AD12400E9B50BF2DF71040E519A5F950CC134091662F3F60B11640B7A08F6F12ECD53F5408C9D34AA90840F3CF2BE015F503404E85DB372B6F42404383B6488658C03F31071C8209AA2040','["4e3abd19e2849516db96722a583221d2", "d168de7ab4074b91", "mmopt 0.1.0, Python 3.11.7, NumPy 2.4.6, Numba 0.68.1, Linux x86_64 znver4"]');
CREATE TABLE plans (id INTEGER PRIMARY KEY, plan TEXT NOT NULL);
INSERT INTO "plans" VALUES(1,'{"title": "Study", "runs": 2, "seed": 1, "accuracy": [0.001], "control": "Fixed", "published": "", "snapshots": [], "algorithms": ["Fixed"], "problems": [{"name": "wells", "label": "", "builtin": false, "maximize": false, "lower": [-2.0], "upper": [2.0], "best": null, "n_optima": null, "radius": null, "optima": null}], "cells": [{"algorithm": "Fixed", "problem": "wells", "key": "4e3abd19e2849516db96722a583221d2", "method": "Fixed", "settings": {}, "changed": [], "budget": 10}]}');
INSERT INTO "plans" VALUES(2,'{"title": "Study", "runs": 2, "seed": 1, "accuracy": [0.001], "control": "Fixed", "published": "", "snapshots": [], "algorithms": ["Fixed"], "problems": [{"name": "wells", "label": "", "builtin": false, "maximize": false, "lower": [-2.0], "upper": [2.0], "best": null, "n_optima": null, "radius": null, "optima": null}], "cells": [{"algorithm": "Fixed", "problem": "wells", "key": "4e3abd19e2849516db96722a583221d2-2", "method": "Fixed", "settings": {}, "changed": [], "budget": 10}]}');
CREATE TABLE runs (
    key TEXT NOT NULL, run INTEGER NOT NULL, algorithm TEXT NOT NULL, problem TEXT NOT NULL,
    seed INTEGER NOT NULL, evaluations INTEGER NOT NULL, seconds REAL NOT NULL, versions TEXT NOT NULL,
    shapes TEXT NOT NULL, x BLOB NOT NULL, f BLOB NOT NULL, reported_at BLOB NOT NULL,
    curve_at BLOB NOT NULL, curve_gaps BLOB NOT NULL, snapshot_at BLOB NOT NULL, snapshot_x BLOB NOT NULL,
    PRIMARY KEY (key, run)
);
INSERT INTO "runs" VALUES('4e3abd19e2849516db96722a583221d2',1,'Fixed','wells',156143258618092,0,4.86762000036833342164e-04,'mmopt 0.1.0, Python 3.11.7, NumPy 2.4.6, Numba 0.68.1, Linux x86_64 znver4','{"x": [2, 1], "f": [2], "reported_at": [2], "curve_at": [0], "curve_gaps": [0, 0], "snapshot_at": [0], "snapshot_x": [0, 1]}',X'000000000000F03F000000000000E03F',X'0000000000000000000000000000E23F',X'00000000000000000000000000000000',X'',X'',X'',X'');
INSERT INTO "runs" VALUES('4e3abd19e2849516db96722a583221d2-2',1,'Fixed','wells',156143258618092,0,4.6052400011831196025e-04,'mmopt 0.1.0, Python 3.11.7, NumPy 2.4.6, Numba 0.68.1, Linux x86_64 znver4','{"x": [2, 1], "f": [2], "reported_at": [2], "curve_at": [0], "curve_gaps": [0, 0], "snapshot_at": [0], "snapshot_x": [0, 1]}',X'000000000000F03F000000000000E03F',X'00000000000000000000000000800640',X'00000000000000000000000000000000',X'',X'',X'',X'');
COMMIT;
