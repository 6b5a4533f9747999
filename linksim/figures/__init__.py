"""The paper's figures and linksim's own. A figure is a function that draws on a `Sheet`.

Each family of figures has a module, whose `FIGURES` names them. The first line of a figure's
docstring is what `linksim figures --list` says of it.
"""
