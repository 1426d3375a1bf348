"""Covermap's HTTP API, store, jobs and command line.

The public interfaces are the `covermap` command and the HTTP routes. Every module is internal.
"""
