"""The built-in methods. Each registers through a `hybridopt` entry point, as a third party's would."""
