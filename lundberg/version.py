"""The version of the numbers."""

# Part of every job's identity: raise it whenever a kernel's or a solver's digits change.
ENGINE_VERSION = "1"
