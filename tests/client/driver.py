"""Lets one test drive either client."""

import inspect
from collections.abc import AsyncIterator

from iciwin_client import AsyncSession, AsyncStream


class Driven:
    """An asynchronous client, session or stream, with each call run to its end on `runner`."""

    def __init__(self, target, runner):
        self._target, self._runner = target, runner

    def __getattr__(self, name):
        member = getattr(self._target, name)
        if not inspect.ismethod(member):
            return member
        return lambda *args, **kwargs: self._finish(member(*args, **kwargs))

    def _finish(self, value):
        if inspect.isawaitable(value):
            value = self._runner.get_loop().run_until_complete(value)
        if isinstance(value, AsyncIterator):
            return self._iterate(value)
        return (
            Driven(value, self._runner) if isinstance(value, AsyncSession | AsyncStream) else value
        )

    def _iterate(self, results):
        while (result := self._finish(anext(results, None))) is not None:
            yield result

    def __enter__(self):
        self._finish(self._target.__aenter__())
        return self

    def __exit__(self, *exception):
        self._finish(self._target.__aexit__(*exception))
