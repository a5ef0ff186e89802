"""`auto` in one task: nested levels of communities for each component, and the choice among them.

`hierarchy.find_hierarchy` is the way in. It hands packs of components (`pack`) to the `search`,
which tries Leiden at many resolutions. `trials` measures each try, `choice` has the rules, and
`nesting` makes levels of the chosen ones. `small` settles what needs no search.
"""
