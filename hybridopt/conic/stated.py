"""The name under which `ConeSDP` is pickled. A batch knows its problems by the digests of their pickles."""

from .sdp.problem import ConeSDP

__all__ = ["ConeSDP"]
