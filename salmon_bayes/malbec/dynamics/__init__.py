"""The life cycle as compiled code. Any edit in this folder makes every model compile afresh."""
