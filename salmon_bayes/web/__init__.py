"""The web page. It holds no science.

What a user enters lives in a project, and never in a control. A control shows a box of the
project, and a job changes only its own part of it.

project.py     the model of the work, and the folder in which it is kept
entries.py     boxes made from classes of options, and what is typed in them
tasks.py       the analysis in hand, and its example
table.py       the boxes of a table for which a goal is wanted
naming.py      fits named by how they differ
past_goals.py  goals that are typed or pasted
sheet.py       an uploaded table as it is, and as it was read
work.py        what other processes do: run, review, and make files
workers.py     those processes
desk.py        a project in use, with its job in hand
office.py      who gets which project
visitor.py     one browser tab
screens/       what each tab shows
guard.py       which requests are the page's own
transfer.py    uploads and downloads
server.py      the application, and serving it
"""
