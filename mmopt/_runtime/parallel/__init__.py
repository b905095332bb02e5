"""Running users' code in other processes, for studies and for `minimize(workers=...)` alike.

`pool` hands tasks to workers. `worker` is the parent's side of one worker, and `serving` is the child's side.
`pickling` sends the user's code by value, with the modules that `imports` finds. No worker is ever forked, because
a fork of a process that has used OpenMP hangs. Nothing here imports Numba, so a worker can start quickly.
"""
