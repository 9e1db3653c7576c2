"""This package writes `report.html`, which shows a run on one page, with no script and no outside resource.

A section is a generator that takes a `FinishedRun` and yields blocks and notes. To add one, write that function and
give it a title in `page.SECTIONS`. The page leaves out a section that yields nothing. A new kind of block needs a
class in `blocks.py` and a branch in the template.
"""
