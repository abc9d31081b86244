"""How work is run, whatever it computes: threads, chunks, Dask, cost, progress, vectors and transforms."""
