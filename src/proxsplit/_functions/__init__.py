"""Convex functions and their calculus."""

from .base import Function, ProxableFunction, SmoothFunction

__all__ = ["Function", "ProxableFunction", "SmoothFunction"]
