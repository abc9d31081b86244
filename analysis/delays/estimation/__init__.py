"""From the significant points of a pair to regions, and to each region's delay and doubts."""
