"""Options spelled out in a function's signature, for notebooks, which do not read `Unpack`."""

import inspect
from typing import Any, get_args

from walkcensus.options.declaring import declared


def spell_out(function: Any) -> None:
    """Tab then completes each option, and help() says what it means."""
    if not inspect.isfunction(function) or hasattr(function, "__signature__"):
        return
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    rest = [each for each in signature.parameters.values() if each.kind == each.VAR_KEYWORD]
    for group in (group for each in rest for group in get_args(each.annotation)):
        options = {n: each for n, each in declared(group).items() if n not in signature.parameters}
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in options
        ]
        setattr(function, "__signature__", signature.replace(parameters=own + keywords + rest))  # noqa: B010
        lines = (f"    {name}: {each.help}" for name, each in options.items())
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *lines])
