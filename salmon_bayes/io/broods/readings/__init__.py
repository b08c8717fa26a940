"""The second stage: the readings that headers and numbers allow, and the choice of one."""
