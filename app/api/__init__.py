"""The HTTP API. A request passes through the `middleware` to one of the `routes`.

Routes are written with `routing`, find the store and the process's caches in the `context`, and
leave what users send to the `parsers`. `application` puts them together, and `server` runs that.
"""
