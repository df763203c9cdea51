"""`python3 -m voxeld import`, which brings a file or a game's saved world into a world.

`detection` finds out what a path is. `minecraft` and `luanti` describe a saved world as a `Save`,
whose parts `upload` sends in batches, while `journal` keeps the progress in the world's records.
"""
