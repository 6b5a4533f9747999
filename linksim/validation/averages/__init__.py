"""Means over the fading, and the verdict on a closed form for one."""
