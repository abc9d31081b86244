"""Figures of delays: the arrows, and the evidence for one."""
