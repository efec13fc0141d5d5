"""All shared compiled code, and the thin classes that hold its arrays. Not part of the public interface."""
