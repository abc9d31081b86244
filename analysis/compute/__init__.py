"""How work is run: threads, chunks, Dask, cost and progress. `simd` holds the hand-tuned vector code."""
