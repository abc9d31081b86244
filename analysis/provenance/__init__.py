"""From the record in a result: the methods text that describes it, and a script that computes it again."""
