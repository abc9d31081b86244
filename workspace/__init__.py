"""What is kept and run: recordings, results, jobs and the worker."""
