"""Which files make up a recording and describe it, and which names they may have."""
