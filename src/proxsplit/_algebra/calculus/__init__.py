"""The base classes of functions and resolvents, and the expressions that their arithmetic builds."""

from .function import Function, ProxableFunction, SmoothFunction

__all__ = ["Function", "ProxableFunction", "SmoothFunction"]
