"""Names for the user's columns beside those of a result."""


def free_names(names: list[str], taken: list[str]) -> list[str]:
    """With the prefix `input_` on those that would clash where case is ignored."""
    free: list[str] = []
    for name in names:
        while name.lower() in map(str.lower, taken + free):
            name = f"input_{name}"
        free.append(name)
    return free
