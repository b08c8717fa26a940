"""The same stocks fitted under other hypotheses, and whether the answers agree."""
