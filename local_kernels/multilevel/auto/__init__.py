"""`auto` in one task: nested levels of communities for each component, and the choice among them.

`hierarchy.find_hierarchy` is the way in. It hands each `batch` of components to `levels`, which
takes a first partition from `base` and has `splits` look inside each community. Both use a `search`
over resolutions. `trials` measures what a search finds, and `choice` has the rules. `small` settles
the components that need no search.
"""
