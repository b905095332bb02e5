"""The comparison framework. A study is planned, run, stored and scored, in that order."""
