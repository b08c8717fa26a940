"""The first stage: what each column could be, and which rows are which stock's."""
