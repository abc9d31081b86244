"""All recordings of one implant or cap: which go together, the networks in them, and what those are tied to."""
