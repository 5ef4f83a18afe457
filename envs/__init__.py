"""The environment, its batched form, its request sources and its pictures."""
