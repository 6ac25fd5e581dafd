"""Child processes that parse what users send, so that a parser that fails costs one request.

A `pool` hands a task over a `channel` to a `child`, which runs it within `caps`. Children are
forked from a `fork_server` that has the libraries loaded, so a new one is ready in milliseconds.
"""
