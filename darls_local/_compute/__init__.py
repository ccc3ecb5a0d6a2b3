"""
Sums over a large table, a part at a time: in this process, or on a Dask cluster.

`partition` cuts the rows into parts, `shards` codes and visits them, and `passes` lets all the
problems of a round share each visit. Nothing here decides what may leave the site.
"""
