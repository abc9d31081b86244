"""Work outside the server: tasks, the job table, direct calls, and the worker that does them."""
