"""The web page. It holds no science, and only `server` and `screens` need Shiny.

server.py    the application, its limits, and serving it
screens/     one file a tab; forms.py makes their controls from the classes of options
visitor.py   one browser tab's files, fits and work in hand
workers.py   the processes in which fits run
sheet.py     an uploaded table as it is, and as it was read
results.py   a fit with the analysis.toml that repeats it, and its downloads
"""
